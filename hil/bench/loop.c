/* The least that any runtime could do: sleep to an absolute deadline, read, one PI step, write.
 *
 * loop PORT PERIOD_S
 */
#include <modbus.h>
#include <stdlib.h>
#include <time.h>

static long long nanoseconds(void) {
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return time.tv_sec * 1000000000LL + time.tv_nsec;
}

int main(int argc, char **argv) {
    modbus_t *context = modbus_new_tcp("127.0.0.1", atoi(argv[1]));
    double period = atof(argv[2]), integral = 12000;
    long long step = period * 1e9, due = nanoseconds();
    if (modbus_connect(context) < 0)
        return 1;
    modbus_set_response_timeout(context, 5, 0);
    for (uint16_t level, words[2] = {0, 0};; words[1]++) {
        do /* as in plcrt, a scan that is more than half a period late is skipped */
            due += step;
        while (due + step / 2 < nanoseconds());
        clock_nanosleep(CLOCK_MONOTONIC, TIMER_ABSTIME, &(struct timespec){due / 1000000000, due % 1000000000}, NULL);
        if (modbus_read_registers(context, 0, 1, &level) < 0)
            return 1;
        integral += 2.0 / 600 * (12000 - level) * period;
        words[0] = 2.0 * (12000 - level) + integral;
        if (modbus_write_registers(context, 2000, 2, words) < 0)
            return 1;
    }
}
