/* A Modbus device that shares no code with plcrt: libmodbus_server MEMORY (tcp PORT | rtu LINK).
 * Its tables are the file MEMORY, where a test reads and writes them. On RTU, LINK becomes its pseudo-terminal.
 * It prints a line of JSON for each request. */
#define _GNU_SOURCE
#include <fcntl.h>
#include <modbus.h>
#include <pty.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

#define SIZE 65536

struct memory {
    uint16_t holding[SIZE], input[SIZE];
    uint8_t coil[SIZE], discrete[SIZE];
};

static void require(int ok, const char *what) {
    if (!ok) {
        perror(what);
        exit(1);
    }
}

static void serve(modbus_t *bus, modbus_mapping_t *tables) {
    uint8_t request[MODBUS_MAX_ADU_LENGTH];
    const uint8_t *pdu = request + modbus_get_header_length(bus);
    int length;
    while ((length = modbus_receive(bus, request)) >= 0) {
        if (length == 0) continue; /* for another unit */
        int count = pdu[0] == 5 || pdu[0] == 6 ? 1 : pdu[3] << 8 | pdu[4];
        printf("{\"event\": \"request\", \"function\": %d, \"address\": %d, \"count\": %d}\n",
               pdu[0], pdu[1] << 8 | pdu[2], count);
        modbus_reply(bus, request, length, tables);
    }
}

int main(int argc, char **argv) {
    require(argc == 4, "arguments");
    setlinebuf(stdout);
    struct memory *memory = mmap(NULL, sizeof *memory, PROT_READ | PROT_WRITE, MAP_SHARED, open(argv[1], O_RDWR), 0);
    require(memory != MAP_FAILED, argv[1]);
    modbus_mapping_t tables = {
        .nb_registers = SIZE, .tab_registers = memory->holding,
        .nb_input_registers = SIZE, .tab_input_registers = memory->input,
        .nb_bits = SIZE, .tab_bits = memory->coil,
        .nb_input_bits = SIZE, .tab_input_bits = memory->discrete,
    };
    if (strcmp(argv[2], "tcp") == 0) {
        modbus_t *bus = modbus_new_tcp("127.0.0.1", atoi(argv[3]));
        int listener = modbus_tcp_listen(bus, 4);
        require(listener >= 0, "listen");
        puts("{\"event\": \"ready\"}");
        while (modbus_tcp_accept(bus, &listener) >= 0) {
            serve(bus, &tables);
            modbus_close(bus);
        }
        return 1;
    }
    int master, slave;
    struct termios raw = {0};
    cfmakeraw(&raw);
    require(openpty(&master, &slave, NULL, &raw, NULL) == 0 && symlink(ttyname(slave), argv[3]) == 0, argv[3]);
    modbus_t *bus = modbus_new_rtu(argv[3], 115200, 'N', 8, 1);
    modbus_set_slave(bus, 1);
    modbus_set_socket(bus, master);
    puts("{\"event\": \"ready\"}");
    for (;;) serve(bus, &tables);
}
