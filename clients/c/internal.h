/* What the client's source files share. */
#ifndef RAYFAN_INTERNAL_H
#define RAYFAN_INTERNAL_H

#define _XOPEN_SOURCE 700

#include <curl/curl.h>
#include <stdbool.h>
#include <unistd.h>

#include "rayfan.h"

#define COUNT(array) (sizeof(array) / sizeof *(array))

enum { OPTION_COUNT = 6 };
enum route { TIMES, PAIRS };

/* A growing string. Once memory has run out it stays `failed`, so that one check suffices. */
typedef struct {
    char *data;
    size_t length, capacity;
    bool failed;
} text;

struct rayfan_client {
    CURL *curl;
    pid_t process; /* the process that opened curl's connection */
    char *url, *token, *options[OPTION_COUNT];
    long retries, timeout_s, rows_per_request;
    size_t max_rows, max_body_bytes, max_traced_queries; /* the server's; max_rows is 0 until known */
    text reply;
    char message[2048];
    long long error_row;
};

/* text.c */
void rayfan__clear(text *to);
void rayfan__append(text *to, const char *data, size_t length);
void rayfan__add(text *to, const char *string);
bool rayfan__json_number(const char *json, const char *name, long long *value);
bool rayfan__json_string(const char *json, const char *name, char *value, size_t size);

/* http.c */
int rayfan__fail(rayfan_client *client, int code, const char *format, ...);
int rayfan__request(rayfan_client *client, const char *url, const text *body);

/* table.c */
int rayfan__check(rayfan_client *client, enum route route, const rayfan_queries *queries,
                  const rayfan_answers *answers);
void rayfan__blank(const rayfan_answers *answers, size_t start, size_t stop);
void rayfan__add_fields(text *url, const rayfan_answers *answers);
size_t rayfan__write(text *body, const rayfan_queries *queries, size_t start, size_t stop,
                     size_t max_bytes);
bool rayfan__read(char *reply, const rayfan_answers *answers, size_t start, size_t stop);

#endif
