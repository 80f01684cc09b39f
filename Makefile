# make builds build/dataoff. As root: make demo, make lab, make test, make conformance, make bench. See README.md.

# LEAN=1 is for small routers (docs/porting.md). It has its own folder, since make cannot see flags change.
ifeq ($(LEAN),1)
BUILD ?= build/lean
MODEMMANAGER ?= 0
NATS ?= 0
SBI ?= 0
SQLITE ?= 0
CAPTURE_EXTRAS ?= 0
KERNEL_BTF ?= 0
endif
KERNEL_BTF ?= 1

BUILD ?= build
CLANG ?= clang
CFLAGS ?= -O2 -g
# Optional parts, each with its library. MODEMMANAGER=0 leaves one out.
MODEMMANAGER ?= 1
NATS ?= 1
SBI ?= 1
SQLITE ?= 1
CAPTURE_EXTRAS ?= 1
OPTIONAL = $(if $(filter 1,$(MODEMMANAGER)),libsystemd) $(if $(filter 1,$(SBI)),libnghttp2) \
	$(if $(filter 1,$(SQLITE)),sqlite3) $(if $(filter 1,$(CAPTURE_EXTRAS)),libzstd liblz4 nettle)
FEATURES = -DWITH_MODEMMANAGER=$(MODEMMANAGER) -DWITH_SBI=$(SBI) -DWITH_SQLITE=$(SQLITE)
LIBRARIES = libbpf libelf yaml-0.1 jansson libmnl libmicrohttpd libpcap expat libcares libosip2 libuv zlib $(OPTIONAL)
# libnats is not linked: it is loaded when a policy asks for it.
FEATURES += -DWITH_NATS=$(NATS)
FEATURES += -DWITH_KERNEL_BTF=$(KERNEL_BTF) -DWITH_CAPTURE_EXTRAS=$(CAPTURE_EXTRAS)

WARNINGS = -Wall -Wextra -Wconversion -Wshadow $(WERROR)
COMMON = -std=c11 -D_GNU_SOURCE -D_FILE_OFFSET_BITS=64 -I.
HOST_FLAGS = $(COMMON) $(FEATURES) $(shell pkg-config --cflags $(LIBRARIES)) $(CPPFLAGS) $(CFLAGS) $(SANITIZE)
# Plain "bpf" would take the byte order of this machine, not that of the one that $(CC) builds for.
BPF_TARGET = $(if $(filter 4321,$(shell echo __BYTE_ORDER__ | $(CC) -E -P -)),bpfeb,bpfel)
BPF_FLAGS = -target $(BPF_TARGET) -DWITH_KERNEL_BTF=$(KERNEL_BTF) $(BPF_CPPFLAGS) \
	-mcpu=v3 -O2 -g -std=gnu11 -I. -fdebug-compilation-dir=. \
	-idirafter /usr/include/$(shell gcc -print-multiarch)
# musl gives a thread 128 KiB of stack unless the binary asks for more. This is what glibc gives.
STACK = -Wl,-z,stack-size=8388608
LINK = $(CC) $(CFLAGS) $(SANITIZE) $(LDFLAGS) -pthread $(STACK) -o $@ $^ $(shell pkg-config --libs $(LIBRARIES))

BPF_SOURCES = $(wildcard bpf/*.bpf.c)
SOURCES = bpf/native.c $(wildcard base/*.c policy/*.c policy/*/*.c loader/*/*.c loader/*/*/*.c)
objects = $(patsubst %.c,$(BUILD)/%.o,$(1))
COMMANDS = $(call objects,$(filter loader/cli/%,$(SOURCES)))
LIBRARY = $(BUILD)/libdataoff.a

UNITS = $(patsubst %.c,$(BUILD)/%,$(shell find tests/unit -name "*_test.c"))
SANITIZERS = -fsanitize=address,undefined -fno-sanitize-recover=all
PARALLEL = $(MAKE) --no-print-directory -s -j$(shell nproc)

.PHONY: all clean demo lab test conformance bench lint units test-programs bench-programs
.DELETE_ON_ERROR:
.SECONDARY:

all: $(BUILD)/dataoff

$(BUILD)/dataoff: $(COMMANDS) $(LIBRARY)
	$(LINK)

$(LIBRARY): $(filter-out $(COMMANDS),$(call objects,$(SOURCES))) $(BUILD)/objects.o
	@rm -f $@
	$(AR) rcs $@ $^

$(BUILD)/%.bpf.o: %.bpf.c
	@mkdir -p $(@D)
	$(CLANG) $(BPF_FLAGS) $(WARNINGS) -MMD -MP -c $< -o $@
	llvm-strip -g $@

$(BUILD)/objects.o: loader/datapath/objects.S $(call objects,$(BPF_SOURCES))
	$(CC) -Wa,-I$(BUILD)/bpf -c $< -o $@

$(BUILD)/%.o: %.c
	@mkdir -p $(@D)
	$(CC) $(HOST_FLAGS) $(WARNINGS) -MMD -MP -c $< -o $@

$(BUILD)/bench/packet/runner: $(call objects,$(filter-out %.bpf.c,$(wildcard bench/packet/*.c))) $(LIBRARY)
	$(LINK) -Wl,--wrap=bpf_object__load

$(BUILD)/tests/%_test: $(BUILD)/tests/%_test.o $(call objects,$(wildcard tests/support/*.c)) $(LIBRARY)
	$(LINK) -lcmocka

$(BUILD)/tests/fuzz/targets: $(call objects,$(wildcard tests/fuzz/*.c)) $(filter-out %/main.o,$(COMMANDS)) $(LIBRARY)
	$(LINK) -fsanitize=fuzzer $(patsubst %,-Xlinker --wrap=%,poll send recv pins_read_block policy_compile)

# One build without sanitizers serves every build of the daemon.
PRELOADS = $(patsubst %.c,$(BUILD)/%.so,$(wildcard tests/preload/*.c))
$(BUILD)/tests/preload/%.so: tests/preload/%.c
	@mkdir -p $(@D)
	$(CC) $(HOST_FLAGS) $(WARNINGS) $(LDFLAGS) -shared -fPIC -o $@ $<

# The same source under another table layout, to upgrade to. Only pins.c reads the version.
$(BUILD)/tests/other-layout: loader/datapath/pins.c $(COMMANDS) $(LIBRARY)
	@mkdir -p $@.include/bpf
	sed 's/define LAYOUT_VERSION /&100/' bpf/layout.h >$@.include/bpf/layout.h
	$(LINK) -iquote $@.include $(HOST_FLAGS)

# The release to upgrade from. It never changes, so it is built once.
RELEASE = $(BUILD)/tests/release-598e17f
$(RELEASE):
	scripts/build-release 598e17f00965440bedb39a32e573c75fed4a4f1d $@

# Installing it would take this machine's /etc/resolv.conf over.
$(BUILD)/tests/systemd-resolved:
	scripts/unpack-package systemd-resolved lib/systemd/systemd-resolved $@

$(BUILD)/tests/musl-client: tests/clients/look_up.c
	@mkdir -p $(@D)
	musl-gcc -static -o $@ $<

$(BUILD)/tests/glibc-client: tests/clients/look_up.c
	@mkdir -p $(@D)
	$(CC) -o $@ $<

units: $(UNITS)

bench-programs: all $(PRELOADS) $(addprefix $(BUILD)/bench/,empty.bpf.o packet/runner packet/plain.bpf.o)

test-programs: bench-programs $(RELEASE) \
		$(addprefix $(BUILD)/tests/,other-layout systemd-resolved musl-client glibc-client)
	$(MAKE) BUILD=$(BUILD)/sanitized SANITIZE='$(SANITIZERS)' CFLAGS='-O1 -g' all units
	$(MAKE) BUILD=$(BUILD)/tsan SANITIZE=-fsanitize=thread CFLAGS='-O1 -g' all
	$(MAKE) BUILD=$(BUILD)/fuzz CC=$(CLANG) SANITIZE='$(SANITIZERS) -fsanitize=fuzzer-no-link' \
		CFLAGS='-O1 -g' $(BUILD)/fuzz/tests/fuzz/targets

demo:
	@scripts/install-packages build demo
	@$(PARALLEL) all
	@scripts/demo $(BUILD)/dataoff

lab:
	@scripts/install-packages build demo lab
	@$(PARALLEL) all
	@lab/start $(BUILD)/dataoff

test:
	@scripts/install-packages build demo lab bench link test deb install
	@$(PARALLEL) test-programs
	@BUILD=$(BUILD) tests/run $(TESTS)

.PHONY: soak
soak:
	@scripts/install-packages build demo
	@$(PARALLEL) all
	@printf 'soak.test_soak.%s\n' Gateway Upf | BUILD=$(BUILD) DATAOFF_SOAK_EVENTS=5000000 \
		xargs -P 2 -n 1 scripts/isolated tests/run --here

conformance:
	@scripts/install-packages build demo conformance
	@$(PARALLEL) all
	@BUILD=$(BUILD) scripts/isolated tests/conformance/run $(CASES)

bench:
	@scripts/install-packages build demo bench
	@$(PARALLEL) bench-programs $(RELEASE)
	@bench/run $(BUILD) $(BENCH)

.PHONY: bench-live link-programs
$(BUILD)/bench/link/sender: $(BUILD)/bench/link/sender.o $(LIBRARY)
	$(LINK)

link-programs: all $(PRELOADS) $(addprefix $(BUILD)/bench/,empty.bpf.o link/ends.bpf.o link/sender)
bench-programs: link-programs

bench-live:
	@scripts/install-packages build bench link
	@$(PARALLEL) link-programs $(RELEASE)
	@bench/link/run $(BUILD) $(BENCH)

include install/install.mk
include tests/platforms.mk

demo lab test soak conformance bench bench-live lint install deb test-install test-vm test-lean test-cross: \
	SHELL = scripts/hand-back

lint:
	@scripts/install-packages build lint
	@scripts/lint

print-%:
	@echo '$($*)'

clean:
	rm -rf $(BUILD)

-include $(wildcard $(addprefix $(BUILD)/,$(addsuffix .d,*/* */*/* */*/*/* */*/*/*/* */*/*/*/*/*)))
