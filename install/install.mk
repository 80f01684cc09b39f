# make install, make uninstall and make deb. See docs/install.md.

PREFIX ?= /usr/local
# Not sbin: members of the group dataoff switch without root, and anyone may judge a capture.
BINDIR ?= $(PREFIX)/bin
DATADIR ?= $(PREFIX)/share
DOCDIR ?= $(DATADIR)/doc/dataoff
MANDIR ?= $(DATADIR)/man
UNITDIR ?= $(PREFIX)/lib/systemd/system
SYSUSERSDIR ?= $(PREFIX)/lib/sysusers.d
# The binary to install, and one whose --help this machine can run. They differ in a cross build.
PROGRAM ?= $(BUILD)/dataoff
NATIVE_PROGRAM ?= $(PROGRAM)

INSTALLED = $(BINDIR)/dataoff $(UNITDIR)/dataoff.service $(UNITDIR)/dataoff@.service $(SYSUSERSDIR)/dataoff.conf \
	$(MANDIR)/man8/dataoff.8 $(MANDIR)/man5/dataoff-policy.5 \
	$(DATADIR)/bash-completion/completions/dataoff
MANUAL = $(wildcard docs/*.*)
EXAMPLES = $(wildcard policy/examples/*.yaml contrib/*/*.*)

# $(call put,PATH) installs its input. Nothing is written to the checkout, which root may not own.
put = install -D -m 644 /dev/stdin '$(DESTDIR)$(1)'
# $(call generate,COMMAND,PATH) fails if the command does, which a pipe would hide.
generate = text=$$($(1)) && printf '%s\n' "$$text" | $(call put,$(2))
man_page = install/man-page $(1) '$(NATIVE_PROGRAM)' '$(DOCDIR)'

.PHONY: install uninstall deb test-install

install: $(PROGRAM)
	install -D -m 755 $< '$(DESTDIR)$(BINDIR)/dataoff'
	$(call generate,sed 's|@BINDIR@|$(BINDIR)|' install/dataoff.service.in,$(UNITDIR)/dataoff.service)
	$(call generate,sed -e 's|@BINDIR@|$(BINDIR)|' -f install/template-unit.sed install/dataoff.service.in,$(UNITDIR)/dataoff@.service)
	$(call generate,$(call man_page,8),$(MANDIR)/man8/dataoff.8)
	$(call generate,$(call man_page,5),$(MANDIR)/man5/dataoff-policy.5)
	$(call put,$(SYSUSERSDIR)/dataoff.conf) <install/sysusers.conf
	$(call put,$(DATADIR)/bash-completion/completions/dataoff) <install/completion.bash
	install -D -m 644 -t '$(DESTDIR)$(DOCDIR)' $(MANUAL)
	install -D -m 644 -t '$(DESTDIR)$(DOCDIR)/examples' $(EXAMPLES)

uninstall:
	@set -- /sys/fs/bpf/dataoff/*; if [ -z '$(DESTDIR)' ] && [ -e "$$1" ]; then \
		echo 'The gate is in the kernel, and only dataoff can remove it. First run' \
			'"systemctl disable --now dataoff" and "dataoff detach".' >&2; exit 1; fi
	rm -f $(foreach file,$(INSTALLED) $(addprefix $(DOCDIR)/,$(notdir $(MANUAL))) \
		$(addprefix $(DOCDIR)/examples/,$(notdir $(EXAMPLES))),'$(DESTDIR)$(file)')
	for folder in '$(DESTDIR)$(DOCDIR)/examples' '$(DESTDIR)$(DOCDIR)'; do \
		[ ! -d "$$folder" ] || rmdir --ignore-fail-on-non-empty "$$folder"; done

deb:
	@scripts/install-packages build deb
	@install/make-deb $(BUILD)/deb

test-install: deb
	@scripts/install-packages demo bench test install
	@$(PARALLEL) all $(BUILD)/bench/empty.bpf.o
	@BUILD=$(BUILD) tests/run install.from_source install.under_systemd
