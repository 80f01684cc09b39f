/* Embeds the BPF objects. The Makefile puts their folder on the assembler's path. */
.macro object name
    .balign 8
    .global object_\name, object_\name\()_end
object_\name:
    .incbin "\name\().bpf.o"
object_\name\()_end:
.endm

    .section .rodata
    object feed
    object xdp
    object tc
    object tc_layered
    object early
    object listen
    object listen_layered
    object upf_listen
    object upf_listen_layered
    object upf_xdp
    object upf_tc
    object upf_tc_layered
    object tap
    object backstop

    .section .note.GNU-stack, "", %progbits
