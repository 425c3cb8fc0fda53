/*
 * What manet-bridge makes of other machines' data. The input is an item of `services`, or else a
 * host name and TXT data as a LAN may hold them. The records must be well formed, and recognisable
 * as a bridge's. A service from a LAN must survive the way through JSON.
 */
#include <stdlib.h>

#include "bridge/records.h"
#include "common/control/record.h"
#include "common/dns/rdata.h"
#include "common/dns/types.h"
#include "tests/fuzz/target.h"

#define AVAHI_GROUP_SIZE 32

static void require(bool condition)
{
    if (!condition)
        abort();
}

static void check_records(const struct records *records)
{
    struct reader reader = reader_of(records->data, records->size);
    struct srv srv;

    for (size_t count = 1; reader_left(&reader) > 0; count++) {
        require(name_within(name_take(&reader), RECORDS_DOMAIN) && count <= AVAHI_GROUP_SIZE);
        const uint16_t type = reader_u16(&reader);
        struct reader data = reader_slice(&reader, reader_u16(&reader));
        require(data.size > 0);
        if (type == DNS_TYPE_SRV)
            require(srv_decode(&srv, data.data, data.size) && name_labels(srv.target) == 2 &&
                    name_is_host(srv.target) && records_is_bridged(srv.target));
        while (type == DNS_TYPE_TXT && reader_left(&data) > 0)
            reader_take(&data, reader_u8(&data));
        require(!data.failed);
    }
}

static void advertise(const struct offer *offer)
{
    static struct records records;
    uint8_t label[NAME_LABEL_SIZE + 2];
    uint8_t name[NAME_SIZE];

    offer_other_instance(offer, label);
    require(name_labels(label) == 1 && name_labels(offer->service.instance) == 1);
    records_name(name, label, offer->service.name);
    records_claim(&records, offer, name);
    check_records(&records);
    records_details(&records, offer, name);
    check_records(&records);
}

static void cross_the_mesh(const uint8_t *data, size_t size)
{
    struct settings_service service = {.name = "\4_ipp\4_tcp", .instance = "\1P", .port = 631};
    const struct address address = address_from_bytes("\12\0\0\1", 4);
    struct reader reader = reader_of(data, size);
    const uint8_t *host = name_take(&reader);
    uint8_t target[NAME_SIZE];
    char error[ERROR_SIZE];
    struct offer offer;

    if (host[0] == 0 || records_is_bridged(host))
        return;
    offer_set_host(&service.host, host);
    require(name_is_host(service.host.label));
    offer_add_address(&service.host, &address);
    offer_add_txt(&service, data + reader.at, size - reader.at, error);

    json_t *item = offer_request(&service);
    name_join(target, service.host.label, (const uint8_t *)"\4node\5manet");
    json_object_set_new(item, "target", control_name(target));
    json_object_set(item, "addresses", json_object_get(json_object_get(item, "host"), "addresses"));
    require(offer_from_item(&offer, item) && offer.service.txt_size == service.txt_size &&
            memcmp(offer.service.txt, service.txt, service.txt_size) == 0);
    advertise(&offer);
    json_decref(item);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    json_t *item = json_loadb((const char *)data, size, 0, NULL);
    struct offer offer;

    if (item == NULL)
        cross_the_mesh(data, size);
    else if (offer_from_item(&offer, item))
        advertise(&offer);
    json_decref(item);
    return 0;
}
