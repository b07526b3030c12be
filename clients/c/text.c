/* Growing strings, and the little of JSON that limits and errors need. */
#include "internal.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

void rayfan__clear(text *to) {
    to->length = 0;
    to->failed = false;
    rayfan__add(to, "");
}

void rayfan__append(text *to, const char *data, size_t length) {
    if (!to->failed && to->length + length >= to->capacity) {
        size_t capacity = 2 * (to->length + length) + 256;
        char *larger = realloc(to->data, capacity);
        to->failed = !larger;
        if (larger) {
            to->data = larger;
            to->capacity = capacity;
        }
    }
    if (to->failed) return;
    memcpy(to->data + to->length, data, length);
    to->length += length;
    to->data[to->length] = '\0';
}

void rayfan__add(text *to, const char *string) { rayfan__append(to, string, strlen(string)); }

/* Within a string a quote is escaped, so this pattern can only be a member's name. */
static const char *value_of(const char *json, const char *name) {
    char pattern[64];
    snprintf(pattern, sizeof pattern, "\"%s\":", name);
    const char *found = strstr(json, pattern);
    if (!found) return NULL;
    found += strlen(pattern);
    return found + strspn(found, " ");
}

bool rayfan__json_number(const char *json, const char *name, long long *value) {
    const char *start = value_of(json, name);
    char *end;
    if (!start) return false;
    *value = strtoll(start, &end, 10);
    return end > start && *value >= 0;
}

bool rayfan__json_string(const char *json, const char *name, char *value, size_t size) {
    const char *next = value_of(json, name);
    size_t length = 0;
    if (!next || *next++ != '"') return false;
    for (; *next && *next != '"' && length + 1 < size; next++) {
        if (next[0] == '\\' && (next[1] == '"' || next[1] == '\\')) next++;
        value[length++] = *next;
    }
    value[length] = '\0';
    return true;
}
