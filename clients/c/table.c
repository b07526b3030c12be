/* The caller's arrays to CSV, and the server's CSV to the caller's arrays. */
#include "internal.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum use { REFUSED, OPTIONAL, REQUIRED };

typedef struct {
    const char *name;
    size_t offset;
    enum use use[2]; /* indexed by enum route */
} column;

#define INPUT(name, times, pairs) {#name, offsetof(rayfan_queries, name), {times, pairs}}
#define OUTPUT(name, times) {#name, offsetof(rayfan_answers, name), {times, OPTIONAL}}

static const column INPUTS[] = {
    INPUT(depth_km, REQUIRED, REQUIRED),
    INPUT(distance_deg, REQUIRED, REFUSED),
    INPUT(event_lat, REFUSED, REQUIRED),
    INPUT(event_lon, REFUSED, REQUIRED),
    INPUT(station_lat, REFUSED, REQUIRED),
    INPUT(station_lon, REFUSED, REQUIRED),
    INPUT(station_elevation_m, REFUSED, OPTIONAL),
    INPUT(receiver_depth_km, OPTIONAL, OPTIONAL),
    INPUT(frequency_hz, REFUSED, OPTIONAL),
};
static const column OUTPUTS[] = {
    OUTPUT(time_s, OPTIONAL),
    OUTPUT(ray_param_s_deg, OPTIONAL),
    OUTPUT(dtdz_s_km, OPTIONAL),
    OUTPUT(takeoff_deg, OPTIONAL),
    OUTPUT(incidence_deg, OPTIONAL),
    OUTPUT(dtdlat_s_deg, REFUSED),
    OUTPUT(dtdlon_s_deg, REFUSED),
    OUTPUT(distance_deg, REFUSED),
    OUTPUT(azimuth_deg, REFUSED),
    OUTPUT(back_azimuth_deg, REFUSED),
};
static const char *const STATUSES[] = {"ok", "no_arrival", "invalid"};
static const char *const FUNCTIONS[] = {"rayfan_times", "rayfan_pairs"};

static const double *input(const rayfan_queries *queries, size_t k) {
    return *(const double *const *)((const char *)queries + INPUTS[k].offset);
}

static double *output(const rayfan_answers *answers, size_t k) {
    return *(double *const *)((const char *)answers + OUTPUTS[k].offset);
}

static int check_use(rayfan_client *client, enum route route, const column *each, bool is_given) {
    if (each->use[route] != (is_given ? REFUSED : REQUIRED)) return RAYFAN_OK;
    return rayfan__fail(client, RAYFAN_BAD_INPUT, "%s: %s %s", each->name,
                        is_given ? "has no meaning for" : "is needed by", FUNCTIONS[route]);
}

int rayfan__check(rayfan_client *client, enum route route, const rayfan_queries *queries,
                  const rayfan_answers *answers) {
    int code = RAYFAN_OK;
    if (!queries->phase == !queries->phases)
        return rayfan__fail(client, RAYFAN_BAD_INPUT, "give either phase or phases");
    for (size_t k = 0; k < COUNT(INPUTS) && !code; k++)
        code = check_use(client, route, &INPUTS[k], input(queries, k));
    for (size_t k = 0; k < COUNT(OUTPUTS) && !code; k++)
        code = check_use(client, route, &OUTPUTS[k], output(answers, k));
    return code;
}

void rayfan__blank(const rayfan_answers *answers, size_t start, size_t stop) {
    for (size_t row = start; row < stop; row++) {
        for (size_t k = 0; k < COUNT(OUTPUTS); k++)
            if (output(answers, k)) output(answers, k)[row] = NAN;
        if (answers->status) answers->status[row] = RAYFAN_UNANSWERED;
        if (answers->phase) answers->phase[row][0] = '\0';
    }
}

void rayfan__add_fields(text *url, const rayfan_answers *answers) {
    rayfan__add(url, answers->phase ? "row,status,phase" : "row,status");
    for (size_t k = 0; k < COUNT(OUTPUTS); k++) {
        if (!output(answers, k)) continue;
        rayfan__add(url, ",");
        rayfan__add(url, OUTPUTS[k].name);
    }
}

/* No phase has a quote, or a byte that is not printable ASCII. As "?" they cannot break the table,
 * and the server names the row. */
static void write_phase(text *body, const char *phase) {
    rayfan__add(body, "\"");
    for (; phase && *phase; phase++) {
        bool is_plain = *phase >= ' ' && *phase <= '~' && *phase != '"';
        rayfan__append(body, is_plain ? phase : "?", 1);
    }
    rayfan__add(body, "\"");
}

static void write_row(text *body, const rayfan_queries *queries, size_t row) {
    char number[32];
    write_phase(body, queries->phases ? queries->phases[row] : queries->phase);
    for (size_t k = 0; k < COUNT(INPUTS); k++) {
        if (!input(queries, k)) continue;
        double value = input(queries, k)[row];
        snprintf(number, sizeof number, ",%.17g", value);
        rayfan__add(body, isnan(value) ? "," : number);
    }
    rayfan__add(body, "\n");
}

/* Writes as many rows as fit, and at least one. Returns the row after the last. */
size_t rayfan__write(text *body, const rayfan_queries *queries, size_t start, size_t stop,
                     size_t max_bytes) {
    rayfan__clear(body);
    rayfan__add(body, "phase");
    for (size_t k = 0; k < COUNT(INPUTS); k++) {
        if (!input(queries, k)) continue;
        rayfan__add(body, ",");
        rayfan__add(body, INPUTS[k].name);
    }
    rayfan__add(body, "\n");
    for (size_t row = start; row < stop; row++) {
        size_t length = body->length;
        write_row(body, queries, row);
        if (body->length > max_bytes && row > start) {
            body->length = length;
            return row;
        }
    }
    return stop;
}

static char *unquoted(char *cell) {
    size_t length = strlen(cell);
    if (length < 2 || cell[0] != '"' || cell[length - 1] != '"') return cell;
    cell[length - 1] = '\0';
    return cell + 1;
}

/* Cuts the next line into cells, in place. No cell holds a comma. Returns 0 for a broken line. */
static size_t split_line(char **rest, char **cells, size_t most) {
    char *cell = *rest, *end = strchr(cell, '\n');
    size_t count = 0;
    if (!end) return 0;
    *rest = end + 1;
    if (end > cell && end[-1] == '\r') end--;
    *end = '\0';
    while (cell && count < most) {
        char *comma = strchr(cell, ',');
        if (comma) *comma = '\0';
        cells[count++] = unquoted(cell);
        cell = comma ? comma + 1 : NULL;
    }
    return cell ? 0 : count;
}

/* Returns the index of the named column, or `count` if it is absent. */
static size_t position_of(const char *name, const char *const *names, size_t count) {
    size_t k = 0;
    while (k < count && strcmp(name, names[k])) k++;
    return k;
}

static bool read_number(const char *cell, double *value) {
    char *end;
    *value = strtod(cell, &end);
    if (!*cell) *value = NAN;
    return !*end;
}

/* Reads the reply. Returns false unless it has exactly the rows and columns asked for. */
bool rayfan__read(char *reply, const rayfan_answers *answers, size_t start, size_t stop) {
    char *cells[COUNT(OUTPUTS) + 4];
    size_t width = split_line(&reply, cells, COUNT(cells)), at[COUNT(OUTPUTS)];
    const char *const *header = (const char *const *)cells;
    size_t row_at = position_of("row", header, width), phase_at = position_of("phase", header, width),
           status_at = position_of("status", header, width);
    if (row_at == width || status_at == width || (answers->phase && phase_at == width)) return false;
    for (size_t k = 0; k < COUNT(OUTPUTS); k++) {
        at[k] = position_of(OUTPUTS[k].name, header, width);
        if (output(answers, k) && at[k] == width) return false;
    }
    for (size_t row = start; row < stop; row++) {
        if (split_line(&reply, cells, COUNT(cells)) != width) return false;
        size_t status = position_of(cells[status_at], STATUSES, COUNT(STATUSES));
        double number;
        if (status == COUNT(STATUSES) || !read_number(cells[row_at], &number) ||
            number != (double)(row - start))
            return false;
        for (size_t k = 0; k < COUNT(OUTPUTS); k++)
            if (output(answers, k) && !read_number(cells[at[k]], &output(answers, k)[row]))
                return false;
        if (answers->status) answers->status[row] = (int)status;
        if (answers->phase) snprintf(answers->phase[row], RAYFAN_NAME_SIZE, "%s", cells[phase_at]);
    }
    return !*reply;
}
