#include "responder/host/memory.h"

#include <link.h>
#include <stdbool.h>
#include <stdint.h>
#include <sys/mman.h>
#include <unistd.h>

#define MOST_RANGES 64

struct ranges {
    size_t count;
    struct {
        uintptr_t start;
        uintptr_t end;
    } list[MOST_RANGES];
};

/* The loader has then written to the code, and the file no longer has what is in memory. */
static bool has_text_relocations(const struct dl_phdr_info *object)
{
    for (size_t i = 0; i < object->dlpi_phnum; i++) {
        if (object->dlpi_phdr[i].p_type != PT_DYNAMIC)
            continue;
        for (const ElfW(Dyn) *entry =
                 (const void *)(object->dlpi_addr + object->dlpi_phdr[i].p_vaddr);
             entry->d_tag != DT_NULL; entry++)
            if (entry->d_tag == DT_TEXTREL ||
                (entry->d_tag == DT_FLAGS && (entry->d_un.d_val & DF_TEXTREL) != 0))
                return true;
    }
    return false;
}

/* Whole pages only: a segment's first and last may be shared with one that is written to. */
static int note_object(struct dl_phdr_info *object, size_t size, void *context)
{
    (void)size;
    struct ranges *ranges = context;
    const uintptr_t page = (uintptr_t)sysconf(_SC_PAGESIZE);

    if (has_text_relocations(object))
        return 0;
    for (size_t i = 0; i < object->dlpi_phnum && ranges->count < MOST_RANGES; i++) {
        const ElfW(Phdr) *segment = &object->dlpi_phdr[i];
        const uintptr_t first = object->dlpi_addr + segment->p_vaddr;
        const uintptr_t start = (first + page - 1) / page * page;
        const uintptr_t end = (first + segment->p_filesz) / page * page;
        if (segment->p_type == PT_LOAD && (segment->p_flags & PF_W) == 0 && start < end) {
            ranges->list[ranges->count].start = start;
            ranges->list[ranges->count++].end = end;
        }
    }
    return 0;
}

void memory_release_code(void)
{
    struct ranges ranges = {0};

    dl_iterate_phdr(note_object, &ranges);
    for (size_t i = 0; i < ranges.count; i++)
        madvise((void *)ranges.list[i].start, ranges.list[i].end - ranges.list[i].start,
                MADV_DONTNEED);
}
