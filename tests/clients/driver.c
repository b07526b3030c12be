/* driver times|pairs URL ROWS [SETTING VALUE]... reads pairs from standard input, and prints the
 * code, the faulty row, the message and the answers. For times, station_lon is the distance. */
#include <locale.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "rayfan.h"

enum { MOST = 1000 };
static char asked[MOST][100], found[MOST][RAYFAN_NAME_SIZE];
static const char *phases[MOST];
static double in[7][MOST], out[10][MOST];
static int status[MOST];

int main(int argc, char **argv) {
    int is_pairs = !strcmp(argv[1], "pairs"), rows = atoi(argv[3]), code = 0;
    for (int row = 0; row < rows; row++) {
        if (scanf(" '%99[^']'", asked[row]) != 1) return 99;
        phases[row] = asked[row];
        for (int k = 0; k < 7; k++)
            if (scanf("%lf", &in[k][row]) != 1) return 99;
    }
    rayfan_queries queries = {.phases = phases, .depth_km = in[2], .receiver_depth_km = in[6]};
    rayfan_answers answers = {.time_s = out[0], .ray_param_s_deg = out[1], .dtdz_s_km = out[2],
                              .takeoff_deg = out[3], .incidence_deg = out[4], .status = status,
                              .phase = found};
    if (is_pairs) {
        queries.event_lat = in[0], queries.event_lon = in[1];
        queries.station_lat = in[3], queries.station_lon = in[4];
        queries.station_elevation_m = in[5];
        answers.dtdlat_s_deg = out[5], answers.dtdlon_s_deg = out[6], answers.distance_deg = out[7];
        answers.azimuth_deg = out[8], answers.back_azimuth_deg = out[9];
    } else {
        queries.distance_deg = in[4];
    }
    if (!strcmp(argv[1], "misuse")) queries.distance_deg = NULL;

    setlocale(LC_ALL, "");
    rayfan_client *client = rayfan_open(argv[2]);
    for (int k = 4; k < argc && !code; k += 2) code = rayfan_set(client, argv[k], argv[k + 1]);
    if (code) rows = 0;
    else code = (is_pairs ? rayfan_pairs : rayfan_times)(client, (size_t)rows, &queries, &answers);
    printf("%d\n%lld\n%s\n", code, rayfan_error_row(client), rayfan_message(client));
    rayfan_close(client);
    setlocale(LC_ALL, "C");
    for (int row = 0; row < rows; row++) {
        printf("%d [%s]", status[row], found[row]);
        for (int k = 0; k < (is_pairs ? 10 : 5); k++) printf(" %.17g", out[k][row]);
        puts("");
    }
    return 0;
}
