#include "common/dns/ui.h"

#include "common/dns/wire.h"

size_t ui_encode(uint8_t rdata[UI_RDATA_SIZE], const char *const fields[UI_FIELD_COUNT])
{
    struct writer writer = writer_of(rdata, UI_RDATA_SIZE);
    writer_u8(&writer, '$');
    for (size_t i = 0; i < UI_FIELD_COUNT; i++) {
        for (const char *c = fields[i]; c != NULL && *c != '\0'; c++) {
            if (*c == '$' || *c == '\\')
                writer_u8(&writer, '\\');
            writer_u8(&writer, (uint8_t)*c);
        }
        writer_u8(&writer, '$');
    }
    return writer.failed ? 0 : writer.at;
}

void ui_decode(struct ui *ui, const uint8_t *rdata, size_t size)
{
    for (size_t i = 0; i < UI_FIELD_COUNT; i++)
        ui->fields[i].size = 0;
    size_t field = 0;
    for (size_t at = size > 0 && rdata[0] == '$'; at < size && field < UI_FIELD_COUNT; at++) {
        if (rdata[at] == '$') {
            field++;
            continue;
        }
        if (rdata[at] == '\\' && at + 1 < size)
            at++;
        if (ui->fields[field].size < UI_RDATA_SIZE)
            ui->fields[field].bytes[ui->fields[field].size++] = rdata[at];
    }
}
