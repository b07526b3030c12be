/* One request and its reply: the token, trying again, and refusals as codes. */
#include "internal.h"

#include <errno.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>

enum { LOST_CONNECTION_RETRIES = 3, CONNECT_TIMEOUT_S = 10, LONGEST_PAUSE_S = 60 };

int rayfan__fail(rayfan_client *client, int code, const char *format, ...) {
    va_list values;
    va_start(values, format);
    vsnprintf(client->message, sizeof client->message, format, values);
    va_end(values);
    return code;
}

static size_t receive(char *data, size_t size, size_t count, void *reply) {
    rayfan__append(reply, data, size * count);
    return ((text *)reply)->failed ? 0 : size * count;
}

static bool add_header(struct curl_slist **headers, const char *start, const char *end) {
    text line = {0};
    rayfan__add(&line, start);
    rayfan__add(&line, end);
    struct curl_slist *longer = line.failed ? NULL : curl_slist_append(*headers, line.data);
    free(line.data);
    if (longer) *headers = longer;
    return longer;
}

static void prepare(rayfan_client *client, const char *url, const text *body,
                    struct curl_slist *headers) {
    CURL *curl = client->curl;
    curl_easy_reset(curl); /* the connection stays open */
    curl_easy_setopt(curl, CURLOPT_URL, url);
    curl_easy_setopt(curl, CURLOPT_HTTPHEADER, headers);
    curl_easy_setopt(curl, CURLOPT_PROXY, ""); /* the server is reached directly */
    curl_easy_setopt(curl, CURLOPT_NOSIGNAL, 1L);
    curl_easy_setopt(curl, CURLOPT_CONNECTTIMEOUT, (long)CONNECT_TIMEOUT_S);
    curl_easy_setopt(curl, CURLOPT_TIMEOUT, client->timeout_s);
    curl_easy_setopt(curl, CURLOPT_WRITEFUNCTION, receive);
    curl_easy_setopt(curl, CURLOPT_WRITEDATA, &client->reply);
    if (body) {
        curl_easy_setopt(curl, CURLOPT_POSTFIELDSIZE_LARGE, (curl_off_t)body->length);
        curl_easy_setopt(curl, CURLOPT_POSTFIELDS, body->data);
    }
}

/* Waits as long as Retry-After says, or else longer at each attempt. */
static void pause_after(rayfan_client *client, long attempt) {
    curl_off_t asked_s = 0;
    curl_easy_getinfo(client->curl, CURLINFO_RETRY_AFTER, &asked_s);
    long pause_ms = attempt < 5 ? 50L << attempt : 2000;
    if (asked_s > 0) pause_ms = 1000 * (long)(asked_s < LONGEST_PAUSE_S ? asked_s : LONGEST_PAUSE_S);
    struct timespec left = {pause_ms / 1000, pause_ms % 1000 * 1000000};
    while (nanosleep(&left, &left) && errno == EINTR) continue;
}

static int code_of(long status) {
    switch (status) {
    case 200: return RAYFAN_OK;
    case 401: case 403: return RAYFAN_UNAUTHORIZED;
    case 404: return RAYFAN_NOT_FOUND;
    case 413: return RAYFAN_OVER_LIMIT;
    case 422: return RAYFAN_BAD_INPUT;
    case 502: case 503: return RAYFAN_BUSY; /* a proxy answers 502 while its server restarts */
    default: return RAYFAN_SERVER_ERROR;
    }
}

static int refusal(rayfan_client *client, long status) {
    int code = code_of(status);
    if (rayfan__json_string(client->reply.data, "detail", client->message, sizeof client->message))
        return code;
    return rayfan__fail(client, code, "%s answered with HTTP status %ld", client->url, status);
}

static int perform(rayfan_client *client) {
    for (long attempt = 0, lost = 0;; attempt++) {
        long status = 0;
        rayfan__clear(&client->reply);
        CURLcode result = curl_easy_perform(client->curl);
        curl_easy_getinfo(client->curl, CURLINFO_RESPONSE_CODE, &status);
        if (client->reply.failed) return RAYFAN_NO_MEMORY;
        bool is_last = attempt >= client->retries;
        if (result != CURLE_OK) {
            if (is_last || lost++ >= LOST_CONNECTION_RETRIES)
                return rayfan__fail(client, RAYFAN_UNREACHABLE, "no answer from %s: %s", client->url,
                                    curl_easy_strerror(result));
        } else if (status == 200) {
            return RAYFAN_OK;
        } else if (is_last || code_of(status) != RAYFAN_BUSY) {
            return refusal(client, status);
        }
        pause_after(client, attempt);
    }
}

/* A forked process that used its parent's connection would read the replies of others. */
static bool own_connection(rayfan_client *client) {
    if (client->curl && client->process == getpid()) return true;
    curl_easy_cleanup(client->curl);
    client->curl = curl_easy_init();
    client->process = getpid();
    return client->curl;
}

/* Sends a request, with retries, and keeps the reply. It is a POST if there is a body. */
int rayfan__request(rayfan_client *client, const char *url, const text *body) {
    struct curl_slist *headers = NULL;
    int code = RAYFAN_NO_MEMORY;
    if (own_connection(client) && add_header(&headers, "Content-Type: ", "text/csv") &&
        (!client->token || add_header(&headers, "Authorization: Bearer ", client->token))) {
        prepare(client, url, body, headers);
        code = perform(client);
    }
    curl_slist_free_all(headers);
    return code;
}
