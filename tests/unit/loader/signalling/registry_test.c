#include "tests/support/unit.h"

#include "loader/signalling/registry.h"

#define HOUR_MS (3600 * 1000ULL)
#define SLICES 10

static void fill(struct registry *registry)
{
    registry_init(registry, 0);
    for (int i = 0; i < SLICES * REGISTRY_SWEEP_SLICE; i++)
        device_new(registry);
}

TEST(a_sweep_forgets_one_slice_of_devices_in_each_call)
{
    struct registry registry;

    fill(&registry);
    for (size_t left = SLICES; left-- > 0;) {
        registry_set_time(&registry, 2 * HOUR_MS);
        assert_int_equal(registry.devices.count, left * REGISTRY_SWEEP_SLICE);
    }
    registry_free(&registry);
}

TEST(a_sweep_that_outlasts_its_period_still_reaches_the_last_device)
{
    struct registry registry;

    fill(&registry);
    cache_each (struct device, device, &registry.devices)
        if (cache_newer(device))
            session_new(&registry, device)->serial = 1;
    for (uint64_t call = 0; call < SLICES; call++)
        registry_set_time(&registry, (2 + call) * HOUR_MS);
    assert_int_equal(registry.devices.count, SLICES * REGISTRY_SWEEP_SLICE - 1);
    registry_free(&registry);
}

RUN(CASE(a_sweep_forgets_one_slice_of_devices_in_each_call),
    CASE(a_sweep_that_outlasts_its_period_still_reaches_the_last_device))
