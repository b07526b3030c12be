/* forking URL TOKEN fails unless a parent and its child, asking at once, get the right times. */
#include <sys/wait.h>
#include <unistd.h>

#include "rayfan.h"

static double time_from(rayfan_client *client, double depth_km) {
    double distance_deg = 40, time_s;
    rayfan_queries queries = {.phase = "P", .depth_km = &depth_km, .distance_deg = &distance_deg};
    rayfan_times(client, 1, &queries, &(rayfan_answers){.time_s = &time_s});
    return time_s;
}

int main(int argc, char **argv) {
    rayfan_client *client = rayfan_open(argv[1]);
    rayfan_set(client, "token", argv[2]);
    rayfan_set(client, "timeout_s", "5");
    rayfan_set(client, "retries", "0");
    double alone_s[2] = {time_from(client, 0), time_from(client, 1)};
    int is_child = !fork(), is_wrong = 0, childs_status = 0;
    for (int k = 0; k < 20 && !is_wrong; k++)
        is_wrong = time_from(client, is_child) != alone_s[is_child];
    rayfan_close(client);
    if (!is_child) wait(&childs_status);
    return is_wrong || childs_status;
}
