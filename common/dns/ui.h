/*
 * The data of a user information (UI) record is `$name$affiliation$email$phone$description$`, where
 * `\` escapes `$` and `\`.
 */
#ifndef MANET_COMMON_DNS_UI_H
#define MANET_COMMON_DNS_UI_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* An answer with this much, a longest name and a signature still fits one datagram. */
#define UI_RDATA_SIZE 640

enum ui_field {
    UI_USER_NAME,
    UI_AFFILIATION,
    UI_EMAIL_ADDRESS,
    UI_PHONE_NUMBER,
    UI_DESCRIPTION,
    UI_FIELD_COUNT,
};

/* Raw bytes from another node: pass them through text_clean() before showing them. */
struct ui {
    struct {
        uint8_t bytes[UI_RDATA_SIZE];
        size_t size;
    } fields[UI_FIELD_COUNT];
};

/* A NULL field is empty. Returns the size, or 0 if the fields do not fit. */
size_t ui_encode(uint8_t rdata[UI_RDATA_SIZE], const char *const fields[UI_FIELD_COUNT]);
/* Takes any data: missing fields are empty, and further ones are skipped. */
void ui_decode(struct ui *ui, const uint8_t *rdata, size_t size);

#endif
