/* Times and derivatives from one event to three stations: example_c URL */
#include <stdio.h>
#include <stdlib.h>

#include "rayfan.h"

enum { ROWS = 3 };

int main(int argc, char **argv) {
    const char *phases[ROWS] = {"P", "S", "P"};
    double event_lat[ROWS] = {38.3, 38.3, 38.3}, event_lon[ROWS] = {142.4, 142.4, 142.4};
    double depth_km[ROWS] = {29, 29, 29};
    double station_lat[ROWS] = {48.3, 64.9, -33.0}, station_lon[ROWS] = {8.3, -147.8, -70.7};
    double time_s[ROWS], dtdlat_s_deg[ROWS], dtdlon_s_deg[ROWS], dtdz_s_km[ROWS];
    int status[ROWS];
    rayfan_queries queries = {.phases = phases, .event_lat = event_lat, .event_lon = event_lon,
                              .depth_km = depth_km, .station_lat = station_lat,
                              .station_lon = station_lon};
    rayfan_answers answers = {.time_s = time_s, .dtdlat_s_deg = dtdlat_s_deg,
                              .dtdlon_s_deg = dtdlon_s_deg, .dtdz_s_km = dtdz_s_km, .status = status};

    if (argc != 2) {
        fprintf(stderr, "usage: %s URL\n", argv[0]);
        return EXIT_FAILURE;
    }
    rayfan_client *client = rayfan_open(argv[1]);
    int code = rayfan_set(client, "token", getenv("RAYFAN_TOKEN"));
    if (!code) code = rayfan_pairs(client, ROWS, &queries, &answers);
    if (code) fprintf(stderr, "rayfan: %s\n", rayfan_message(client));
    rayfan_close(client);
    if (code) return code;

    puts("phase    time_s dtdlat_s_deg dtdlon_s_deg dtdz_s_km");
    for (int row = 0; row < ROWS; row++) {
        if (status[row] == RAYFAN_ARRIVAL)
            printf("%-5s%10.3f%13.4f%13.4f%10.4f\n", phases[row], time_s[row], dtdlat_s_deg[row],
                   dtdlon_s_deg[row], dtdz_s_km[row]);
        else
            printf("%-5s no arrival\n", phases[row]);
    }
    return EXIT_SUCCESS;
}
