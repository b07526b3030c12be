/* Seismic travel times from a rayfan server. Link with -lrayfan -lcurl -lm.
 *
 * A client serves one thread at a time. Calls of any size are split to the server's limits.
 */
#ifndef RAYFAN_H
#define RAYFAN_H

#include <stddef.h>

#ifdef __cplusplus
extern "C" {
#endif

/* What a call returns. rayfan_message says more. */
enum rayfan_code {
    RAYFAN_OK = 0,
    RAYFAN_BAD_INPUT = 1,    /* an argument or a setting; see rayfan_error_row */
    RAYFAN_UNAUTHORIZED = 2, /* the token is missing or wrong */
    RAYFAN_NOT_FOUND = 3,    /* no such model, or no rayfan server at this URL */
    RAYFAN_OVER_LIMIT = 4,   /* even one row passes a limit of the server */
    RAYFAN_BUSY = 5,         /* still busy after all the retries */
    RAYFAN_UNREACHABLE = 6,
    RAYFAN_SERVER_ERROR = 7, /* an error in the server, or a reply that makes no sense */
    RAYFAN_NO_MEMORY = 8
};

/* What became of a row. Without a ray, its time and derivatives are NaN. */
enum rayfan_status {
    RAYFAN_ARRIVAL = 0,
    RAYFAN_NO_ARRIVAL = 1,
    RAYFAN_INVALID = 2,   /* with the setting on_invalid=flag */
    RAYFAN_UNANSWERED = 3 /* the call failed before this row was answered */
};

#define RAYFAN_NAME_SIZE 88

typedef struct rayfan_client rayfan_client;

/* Arrays with a value for each row. Leave the rest NULL. */
typedef struct {
    const char *phase;         /* for all the rows, */
    const char *const *phases; /* or for each */
    const double *depth_km;
    const double *distance_deg;                                       /* for rayfan_times */
    const double *event_lat, *event_lon, *station_lat, *station_lon; /* for rayfan_pairs */
    const double *station_elevation_m;                                /* optional, for pairs */
    const double *receiver_depth_km;                                  /* optional */
    const double *frequency_hz; /* for pairs with the dispersion correction */
} rayfan_queries;

/* The caller's arrays, for the first arrival of each row. What is NULL is not computed. */
typedef struct {
    double *time_s;
    double *ray_param_s_deg; /* derivative of time by distance */
    double *dtdz_s_km;       /* derivative by the source's depth */
    double *takeoff_deg, *incidence_deg;
    double *dtdlat_s_deg, *dtdlon_s_deg; /* by the event's place; these five are for pairs */
    double *distance_deg, *azimuth_deg, *back_azimuth_deg;
    int *status;                     /* a rayfan_status */
    char (*phase)[RAYFAN_NAME_SIZE]; /* the ray that was found, or "" */
} rayfan_answers;

/* Makes no connection yet. Returns NULL only if `url` is NULL or memory is short. */
rayfan_client *rayfan_open(const char *url);
void rayfan_close(rayfan_client *client);

/* Settings hold for later calls; a NULL value restores the default.
 *   of the queries:    model, naming, method, corrections, model_3d, on_invalid
 *   of the connection: token, retries (120), timeout_s (900), rows_per_request (100000)
 */
int rayfan_set(rayfan_client *client, const char *name, const char *value);

int rayfan_times(rayfan_client *client, size_t rows, const rayfan_queries *queries,
                 const rayfan_answers *answers);
int rayfan_pairs(rayfan_client *client, size_t rows, const rayfan_queries *queries,
                 const rayfan_answers *answers);

/* Of the last call: its message, "" after success; and its faulty row from 0, or -1. */
const char *rayfan_message(const rayfan_client *client);
long long rayfan_error_row(const rayfan_client *client);

#ifdef __cplusplus
}
#endif
#endif
