/* A qemu plugin that counts the guest's instructions in a file which the firmware maps as its clock.
 *
 *     qemu-arm -plugin counter.so,clock=FILE firmware --instructions FILE
 *
 * Distributions ship no header for plugins, so the few functions used are declared here. API_VERSION is set by the
 * build, to suit the installed qemu. */
#include <fcntl.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>
#include <sys/mman.h>

typedef uint64_t plugin_id;
struct block;

size_t qemu_plugin_tb_n_insns(const struct block *block);
void qemu_plugin_register_vcpu_tb_trans_cb(plugin_id id, void (*callback)(plugin_id, struct block *));
void qemu_plugin_register_vcpu_tb_exec_cb(struct block *block, void (*callback)(unsigned, void *), int flags,
                                          void *data);

int qemu_plugin_version = API_VERSION;

static volatile uint64_t *instructions;

static void on_entry(unsigned processor, void *length) {
    (void)processor;
    *instructions += (uintptr_t)length;
}

static void on_translation(plugin_id id, struct block *block) {
    (void)id;
    qemu_plugin_register_vcpu_tb_exec_cb(block, on_entry, 0, (void *)qemu_plugin_tb_n_insns(block));
}

int qemu_plugin_install(plugin_id id, const void *emulator, int count, char **options) {
    static const char key[] = "clock=";
    (void)emulator;
    if (count != 1 || strncmp(options[0], key, strlen(key)) != 0) return -1;
    int file = open(options[0] + strlen(key), O_RDWR);
    instructions = mmap(NULL, sizeof *instructions, PROT_READ | PROT_WRITE, MAP_SHARED, file, 0);
    if (instructions == MAP_FAILED) return -1;
    qemu_plugin_register_vcpu_tb_trans_cb(id, on_translation);
    return 0;
}
