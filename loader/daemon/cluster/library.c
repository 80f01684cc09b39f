#include "base/error.h"

#if WITH_NATS

#include <dlfcn.h>

#include "loader/daemon/cluster/library.h"

#define QUOTED(word) #word
#define SONAME(major, minor) "libnats.so." QUOTED(major) "." QUOTED(minor)
#define FIND(name) is_whole &= (libnats.name = dlsym(handle, #name)) != NULL;

struct nats_library libnats;

int library_load(struct error *error)
{
    void *handle = dlopen(SONAME(NATS_VERSION_MAJOR, NATS_VERSION_MINOR), RTLD_NOW);
    bool is_whole = true;

    if (handle) {
        NATS_FUNCTIONS(FIND)
    }
    return handle && is_whole ? 0 : fail(error, EIO, "\"cluster\" needs libnats: %s", dlerror());
}

#endif
