/* The public functions: a client's settings, and splitting a call into requests. */
#include "internal.h"

#include <errno.h>
#include <locale.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>
#ifdef __APPLE__
#include <xlocale.h>
#endif

enum { RETRIES = 120, TIMEOUT_S = 900, ROWS_PER_REQUEST = 100000 };
enum option { MODEL, NAMING, METHOD, ON_INVALID, CORRECTIONS, MODEL_3D }; /* last two: pairs only */

static const char *const OPTIONS[OPTION_COUNT] = {"model",      "naming",      "method",
                                                  "on_invalid", "corrections", "model_3d"};

static size_t least(size_t one, size_t other) { return one < other ? one : other; }

static void forget_error(rayfan_client *client) {
    client->message[0] = '\0';
    client->error_row = -1;
}

rayfan_client *rayfan_open(const char *url) {
    rayfan_client *client = url ? calloc(1, sizeof *client) : NULL;
    if (!client) return NULL;
    size_t length = strlen(url);
    while (length && url[length - 1] == '/') length--;
    client->url = strndup(url, length);
    client->curl = curl_easy_init();
    client->process = getpid();
    client->retries = RETRIES;
    client->timeout_s = TIMEOUT_S;
    client->rows_per_request = ROWS_PER_REQUEST;
    forget_error(client);
    if (client->url && client->curl) return client;
    rayfan_close(client);
    return NULL;
}

void rayfan_close(rayfan_client *client) {
    if (!client) return;
    curl_easy_cleanup(client->curl);
    for (size_t k = 0; k < OPTION_COUNT; k++) free(client->options[k]);
    free(client->url);
    free(client->token);
    free(client->reply.data);
    free(client);
}

const char *rayfan_message(const rayfan_client *client) {
    return client ? client->message : "the client is not open";
}

long long rayfan_error_row(const rayfan_client *client) { return client ? client->error_row : -1; }

static int set_text(rayfan_client *client, const char *name, const char *value, char **setting) {
    if (value && strpbrk(value, "\r\n"))
        return rayfan__fail(client, RAYFAN_BAD_INPUT, "%s: holds a line end", name);
    char *copy = value ? strdup(value) : NULL;
    if (value && !copy) return rayfan__fail(client, RAYFAN_NO_MEMORY, "out of memory");
    free(*setting);
    *setting = copy;
    return RAYFAN_OK;
}

static int set_number(rayfan_client *client, const char *name, const char *value, long *setting,
                      long smallest, long usual) {
    char *end = NULL;
    errno = 0;
    long number = value ? strtol(value, &end, 10) : usual;
    if (value && (end == value || *end || errno || number < smallest))
        return rayfan__fail(client, RAYFAN_BAD_INPUT, "%s: '%.60s' is not a whole number from %ld up",
                            name, value, smallest);
    *setting = number;
    return RAYFAN_OK;
}

int rayfan_set(rayfan_client *client, const char *name, const char *value) {
    if (!client) return RAYFAN_BAD_INPUT;
    forget_error(client);
    if (!name) return rayfan__fail(client, RAYFAN_BAD_INPUT, "the setting's name is NULL");
    for (size_t k = 0; k < OPTION_COUNT; k++)
        if (!strcmp(name, OPTIONS[k])) return set_text(client, name, value, &client->options[k]);
    if (!strcmp(name, "token")) return set_text(client, name, value, &client->token);
    if (!strcmp(name, "retries")) return set_number(client, name, value, &client->retries, 0, RETRIES);
    if (!strcmp(name, "timeout_s"))
        return set_number(client, name, value, &client->timeout_s, 1, TIMEOUT_S);
    if (!strcmp(name, "rows_per_request"))
        return set_number(client, name, value, &client->rows_per_request, 1, ROWS_PER_REQUEST);
    return rayfan__fail(client, RAYFAN_BAD_INPUT, "there is no setting '%.60s'", name);
}

static int learn_limits(rayfan_client *client, text *url) {
    long long rows, sent_bytes, decoded_bytes, traced;
    if (client->max_rows) return RAYFAN_OK;
    if (strncasecmp(client->url, "http://", 7) && strncasecmp(client->url, "https://", 8))
        return rayfan__fail(client, RAYFAN_BAD_INPUT,
                            "'%.200s' is not a server's address, such as http://127.0.0.1:8000",
                            client->url);
    rayfan__add(url, client->url);
    rayfan__add(url, "/v1/models");
    int code = url->failed ? RAYFAN_NO_MEMORY : rayfan__request(client, url->data, NULL);
    if (code) return code;
    const char *offer = client->reply.data;
    if (!rayfan__json_number(offer, "max_rows", &rows) || !rows ||
        !rayfan__json_number(offer, "max_body_bytes", &sent_bytes) ||
        !rayfan__json_number(offer, "max_decoded_bytes", &decoded_bytes) ||
        !rayfan__json_number(offer, "max_traced_queries", &traced))
        return rayfan__fail(client, RAYFAN_NOT_FOUND, "%s is not a rayfan server", client->url);
    client->max_rows = (size_t)rows;
    client->max_body_bytes = least((size_t)sent_bytes, (size_t)decoded_bytes);
    client->max_traced_queries = (size_t)traced;
    return RAYFAN_OK;
}

static void write_url(rayfan_client *client, text *url, enum route route,
                      const rayfan_answers *answers) {
    rayfan__clear(url);
    rayfan__add(url, client->url);
    rayfan__add(url, route == TIMES ? "/v1/times" : "/v1/pairs");
    rayfan__add(url, "?format=csv&keep=none&fields=");
    rayfan__add_fields(url, answers);
    for (size_t k = 0; k < (route == TIMES ? CORRECTIONS : OPTION_COUNT); k++) {
        if (!client->options[k]) continue;
        char *escaped = curl_easy_escape(client->curl, client->options[k], 0);
        url->failed |= !escaped;
        rayfan__add(url, "&");
        rayfan__add(url, OPTIONS[k]);
        rayfan__add(url, "=");
        rayfan__add(url, escaped ? escaped : "");
        curl_free(escaped);
    }
}

static size_t planned_rows(const rayfan_client *client) {
    size_t rows = least(client->max_rows, (size_t)client->rows_per_request);
    const char *method = client->options[METHOD];
    if (method && !strcmp(method, "trace")) rows = least(rows, client->max_traced_queries);
    return rows ? rows : 1;
}

/* The server counts rows from the start of a request, and our caller from that of the call. */
static void blame_row(rayfan_client *client, size_t start, size_t stop) {
    const char *problem = client->reply.data;
    char column[256] = "", cause[1536] = "";
    long long row;
    if (!rayfan__json_number(problem, "row", &row) || row >= (long long)(stop - start)) return;
    client->error_row = (long long)start + row;
    rayfan__json_string(problem, "column", column, sizeof column);
    rayfan__json_string(problem, "cause", cause, sizeof cause);
    rayfan__fail(client, RAYFAN_BAD_INPUT, "row %lld, column %s: %s", client->error_row, column, cause);
}

/* How much tracing a row needs is not known beforehand, so an oversized request is halved. */
static int ask_in_stretches(rayfan_client *client, const char *url, text *body, size_t rows,
                            const rayfan_queries *queries, const rayfan_answers *answers) {
    size_t size = planned_rows(client);
    for (size_t start = 0; start < rows;) {
        size_t stop = start + least(size, rows - start);
        stop = rayfan__write(body, queries, start, stop, client->max_body_bytes);
        int code = body->failed ? RAYFAN_NO_MEMORY : rayfan__request(client, url, body);
        if (code == RAYFAN_OVER_LIMIT && stop - start > 1) {
            size = (stop - start) / 2;
            continue;
        }
        if (code == RAYFAN_BAD_INPUT) blame_row(client, start, stop);
        if (code) return code;
        if (!rayfan__read(client->reply.data, answers, start, stop)) {
            rayfan__blank(answers, start, stop);
            return rayfan__fail(client, RAYFAN_SERVER_ERROR, "the reply does not fit the request");
        }
        start = stop;
        size = least(size + size / 20 + 1, planned_rows(client));
    }
    forget_error(client);
    return RAYFAN_OK;
}

static int ask(rayfan_client *client, enum route route, size_t rows, const rayfan_queries *queries,
               const rayfan_answers *answers) {
    text url = {0}, body = {0};
    int code = rayfan__check(client, route, queries, answers);
    const char *corrections = client->options[CORRECTIONS];
    if (!code && queries->frequency_hz && !(corrections && strstr(corrections, "dispersion")))
        code = rayfan__fail(client, RAYFAN_BAD_INPUT,
                            "frequency_hz: has no effect without the correction dispersion");
    if (!code) code = learn_limits(client, &url);
    if (!code) {
        write_url(client, &url, route, answers);
        code = url.failed ? RAYFAN_NO_MEMORY
                          : ask_in_stretches(client, url.data, &body, rows, queries, answers);
    }
    free(url.data);
    free(body.data);
    return code;
}

static int call(rayfan_client *client, enum route route, size_t rows, const rayfan_queries *queries,
                const rayfan_answers *answers) {
    if (answers) rayfan__blank(answers, 0, rows);
    if (!client) return RAYFAN_BAD_INPUT;
    forget_error(client);
    if (!queries || !answers)
        return rayfan__fail(client, RAYFAN_BAD_INPUT, "the queries or the answers are NULL");
    if (!rows) return RAYFAN_OK;
    /* The program's own locale may write a decimal comma. */
    locale_t plain = newlocale(LC_ALL_MASK, "C", (locale_t)0);
    int code = RAYFAN_NO_MEMORY;
    if (plain) {
        locale_t own = uselocale(plain);
        code = ask(client, route, rows, queries, answers);
        uselocale(own);
        freelocale(plain);
    }
    return code == RAYFAN_NO_MEMORY ? rayfan__fail(client, code, "out of memory") : code;
}

int rayfan_times(rayfan_client *client, size_t rows, const rayfan_queries *queries,
                 const rayfan_answers *answers) {
    return call(client, TIMES, rows, queries, answers);
}

int rayfan_pairs(rayfan_client *client, size_t rows, const rayfan_queries *queries,
                 const rayfan_answers *answers) {
    return call(client, PAIRS, rows, queries, answers);
}
