/* Arm's MPS2 board with a Cortex-M4F, held to 256 KiB of RAM. The stack has all that the variables leave. */

MEMORY {
    FLASH (rx) : ORIGIN = 0x00000000, LENGTH = 1M
    RAM (rw) : ORIGIN = 0x20000000, LENGTH = 256K
}

ENTRY(reset)

SECTIONS {
    .text : { KEEP(*(.vectors)) *(.text .text.* .rodata .rodata.*) } > FLASH
    .case : { *(.case) } > FLASH
    .data : { *(.data .data.*) } > RAM
    .bss : { ram_start = .; *(.bss .bss.*) . = ALIGN(8); stack_limit = .; } > RAM
    /DISCARD/ : { *(.ARM.exidx*) }
}

stack_top = ORIGIN(RAM) + LENGTH(RAM);
ASSERT(SIZEOF(.data) == 0, "the library has no global state, so nothing copies initial values to RAM")
