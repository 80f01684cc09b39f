#include "loader/datapath/pins.h"

#include <bpf/bpf.h>
#include <dirent.h>
#include <linux/magic.h>
#include <stdio.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/mount.h>
#include <sys/vfs.h>
#include <unistd.h>

#include "base/file.h"
#include "base/text.h"
#include "bpf/layout.h"

#define PASSING_MARK "passing"

static bool is_bpffs(const char *path)
{
    struct statfs info;

    return statfs(path, &info) == 0 && (uint32_t)info.f_type == BPF_FS_MAGIC;
}

char *pins_folder(const char *root)
{
    return text_format("%s/v%d", root, LAYOUT_VERSION);
}

int pins_prepare(const char *mount_point, const char *root, char **folder, struct error *error)
{
    TRY(directory_make(mount_point, 0700, error));

    bool was_there = is_bpffs(mount_point);

    if (!was_there &&
        mount("bpf", mount_point, "bpf", MS_NOSUID | MS_NODEV | MS_NOEXEC, "mode=0700") < 0)
        return fail_errno(error, "cannot mount a bpffs at %s (run it as root)", mount_point);
    *folder = pins_folder(root);
    TRY(directory_make(*folder, 0700, error));

    AUTO_FREE char *mark = text_format("%s/" PASSING_MARK, *folder);

    return was_there ? 0 : directory_make(mark, 0700, error);
}

bool pins_outlive_us(const char *folder)
{
    AUTO_FREE char *mark = text_format("%s/" PASSING_MARK, folder);

    return access(mark, F_OK) < 0;
}

int pins_put(const char *folder, const char *name, int object, struct error *error)
{
    AUTO_FREE char *path = text_format("%s/%s", folder, name);
    AUTO_FREE char *temporary = text_format("%s/new-%s", folder, name);

    unlink(temporary);
    return bpf_obj_pin(object, temporary) < 0 || rename(temporary, path) < 0
               ? fail_errno(error, "cannot pin %s", path)
               : 0;
}

/* Nothing outside a bpffs is ever listed, so nothing outside one is removed. */
static void list_pins(const char *folder, const char *start, text_list *paths)
{
    DIR *directory = is_bpffs(folder) ? opendir(folder) : NULL;

    if (!directory)
        return;
    for (const struct dirent *entry; (entry = readdir(directory));)
        if (entry->d_name[0] != '.' && text_starts_with(entry->d_name, start))
            vec_push(paths, text_format("%s/%s", folder, entry->d_name));
    closedir(directory);
}

bool pins_exist(const char *root)
{
    CLEANUP(text_list_free) text_list layouts = {0};

    list_pins(root, "v", &layouts);
    return layouts.count;
}

static int open_in(const char *folder, const char *name, struct bpf_map_info *info)
{
    AUTO_FREE char *path = text_format("%s/%s", folder, name);
    uint32_t size = sizeof(*info);
    int map = bpf_obj_get(path);

    *info = (struct bpf_map_info){0};
    if (map >= 0 && bpf_obj_get_info_by_fd(map, info, &size) < 0)
        descriptor_release(&map);
    return map;
}

int pins_open_map(const char *folder, const char *name, struct bpf_map_info *info)
{
    AUTO_FREE char *root = memory_copy(folder, (size_t)(strrchr(folder, '/') - folder));
    CLEANUP(text_list_free) text_list layouts = {0};
    int map = is_bpffs(folder) ? open_in(folder, name, info) : -1;

    list_pins(root, "v", &layouts);
    vec_each (layout, &layouts)
        if (map < 0)
            map = open_in(*layout, name, info);
    return map < 0 ? -ENOENT : map;
}

int pins_open_program(const char *root, uint32_t id)
{
    CLEANUP(text_list_free) text_list layouts = {0};
    CLEANUP(text_list_free) text_list paths = {0};

    list_pins(root, "v", &layouts);
    vec_each (layout, &layouts) {
        list_pins(*layout, PIN_PROGRAM, &paths);
        list_pins(*layout, PIN_COMING PIN_PROGRAM, &paths);
    }
    vec_each (path, &paths) {
        AUTO_CLOSE int program = bpf_obj_get(*path);
        struct bpf_prog_info info = {0};

        if (program >= 0 &&
            bpf_obj_get_info_by_fd(program, &info, &(uint32_t){sizeof(info)}) == 0 && info.id == id)
            return descriptor_take(&program);
    }
    return -1;
}

int pins_read_block(const char *folder, const char *name, byte_list *block)
{
    struct bpf_map_info info;
    AUTO_CLOSE int map = pins_open_map(folder, name, &info);

    TRY(map);

    void *memory = mmap(NULL, info.value_size, PROT_READ, MAP_SHARED, map, 0);

    if (memory == MAP_FAILED)
        return -EPROTO;
    byte_list_add(block, memory, info.value_size);
    munmap(memory, info.value_size);
    return 0;
}

void pins_open_gate(const char *folder)
{
    struct bpf_map_info info;
    AUTO_CLOSE int map = pins_open_map(folder, "tables", &info);
    struct tables_head *head =
        map < 0 ? MAP_FAILED
                : mmap(NULL, sizeof(*head), PROT_READ | PROT_WRITE, MAP_SHARED, map, 0);

    if (head == MAP_FAILED)
        return;
    /* An earlier layout has only the first, and reads nothing else once that is written. */
    for (size_t i = 0; i < WORD_COUNT; i++)
        head->words[i] = LIST_INACTIVE;
    munmap(head, sizeof(*head));
}

void pins_remove(const char *folder, const char *start)
{
    CLEANUP(text_list_free) text_list paths = {0};

    list_pins(folder, start, &paths);
    vec_each (path, &paths)
        remove(*path);
}

void pins_remove_layouts(const char *root, const char *keep)
{
    CLEANUP(text_list_free) text_list folders = {0};
    uint64_t version;

    list_pins(root, "v", &folders);
    vec_each (folder, &folders) {
        if ((keep && strcmp(*folder, keep) == 0) ||
            !text_to_number(*folder + strlen(root) + strlen("/v"), UINT32_MAX, &version))
            continue;
        pins_remove(*folder, "");
        rmdir(*folder);
    }
}

void pins_remove_all(const char *root)
{
    if (!is_bpffs(root))
        return;
    pins_remove_layouts(root, NULL);
    if (rmdir(root) < 0 && errno == EBUSY && umount2(root, MNT_DETACH | UMOUNT_NOFOLLOW) == 0)
        rmdir(root);
}
