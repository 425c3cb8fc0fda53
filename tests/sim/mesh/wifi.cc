// The scenarios with fading, on ns-3's model of 802.11a in ad hoc mode: 6 Mbit/s, 26 dBm,
// log-distance path loss with exponent 3, Nakagami fading with m = 3, collisions and retries.
#include <cstdio>
#include <cstdlib>
#include <map>
#include <string>
#include <sysexits.h>
#include <vector>

#include <ns3/core-module.h>
#include <ns3/mobility-module.h>
#include <ns3/wifi-module.h>

extern "C" {
#include "tests/sim/mesh/medium.h"
}

namespace
{

constexpr uint16_t ETHERTYPE = 0x88b5; // set aside for experiments
constexpr double POWER_DBM = 26;

struct Air {
    ns3::NodeContainer nodes;
    ns3::NetDeviceContainer radios;
    std::map<ns3::Address, uint32_t> indexes;
    std::vector<ns3::Time> last_sent;
    ns3::Ptr<ns3::UniformRandomVariable> random;
    medium_receiver *receive;
    void *token;
};

Air *air;

void on_frame(ns3::Ptr<ns3::NetDevice> radio, ns3::Ptr<const ns3::Packet> frame, uint16_t,
              const ns3::Address &from, const ns3::Address &, ns3::NetDevice::PacketType type)
{
    if (type == ns3::NetDevice::PACKET_OTHERHOST)
        return;
    std::vector<uint8_t> bytes(frame->GetSize());
    frame->CopyData(bytes.data(), frame->GetSize());
    air->receive(air->token, air->indexes.at(from), air->indexes.at(radio->GetAddress()),
                 type != ns3::NetDevice::PACKET_HOST, bytes.data(), bytes.size());
}

ns3::NetDeviceContainer install_radios(const ns3::NodeContainer &nodes)
{
    const ns3::DoubleValue shape(3);
    ns3::YansWifiChannelHelper channel = ns3::YansWifiChannelHelper::Default();
    channel.AddPropagationLoss("ns3::NakagamiPropagationLossModel", "m0", shape, "m1", shape, "m2",
                               shape);
    ns3::YansWifiPhyHelper phy;
    phy.SetChannel(channel.Create());
    phy.Set("TxPowerStart", ns3::DoubleValue(POWER_DBM));
    phy.Set("TxPowerEnd", ns3::DoubleValue(POWER_DBM));
    ns3::WifiMacHelper mac;
    mac.SetType("ns3::AdhocWifiMac");
    ns3::WifiHelper wifi;
    wifi.SetStandard(ns3::WIFI_STANDARD_80211a);
    wifi.SetRemoteStationManager("ns3::ConstantRateWifiManager");
    return wifi.Install(phy, mac, nodes);
}

void open_air(uint32_t count, uint64_t seed, medium_receiver *receive, void *token)
{
    ns3::RngSeedManager::SetRun(seed);
    air = new Air{};
    air->nodes.Create(count);
    ns3::MobilityHelper().Install(air->nodes);
    air->radios = install_radios(air->nodes);
    air->last_sent.resize(count);
    air->random = ns3::CreateObject<ns3::UniformRandomVariable>();
    air->receive = receive;
    air->token = token;
    for (uint32_t i = 0; i < count; i++) {
        air->indexes[air->radios.Get(i)->GetAddress()] = i;
        air->nodes.Get(i)->RegisterProtocolHandler(ns3::MakeCallback(on_frame), ETHERTYPE,
                                                   air->radios.Get(i), true);
    }
}

void close_air()
{
    ns3::Simulator::Destroy();
    delete air;
}

void place(uint32_t node, double x, double y)
{
    air->nodes.Get(node)->GetObject<ns3::MobilityModel>()->SetPosition({x, y, 0});
}

// A host needs a varying moment to hand a packet to its radio, and keeps their order.
void send_packet(uint32_t from, uint32_t to, const uint8_t *packet, size_t size)
{
    const ns3::Ptr<ns3::NetDevice> radio = air->radios.Get(from);
    const ns3::Address target =
        to == MEDIUM_ALL ? radio->GetBroadcast() : air->radios.Get(to)->GetAddress();
    const auto frame = ns3::Create<ns3::Packet>(packet, static_cast<uint32_t>(size));
    const ns3::Time ready = ns3::Now() + ns3::MicroSeconds(air->random->GetInteger(100, 500));
    air->last_sent[from] = std::max(air->last_sent[from], ready);
    ns3::Simulator::ScheduleWithContext(from, air->last_sent[from] - ns3::Now(),
                                        [=] { radio->Send(frame, target, ETHERTYPE); });
}

void step()
{
    ns3::Simulator::Stop(ns3::MilliSeconds(1));
    ns3::Simulator::Run();
}

} // namespace

int main(int argc, char **argv)
{
    if (argc != 4) {
        std::fputs("usage: wifi SEEDS open|keyed TEXT\n", stderr);
        return EX_USAGE;
    }
    const medium wifi = {open_air, close_air, place, send_packet, step};
    const auto seeds = static_cast<uint32_t>(std::strtoul(argv[1], nullptr, 10));
    const bool keyed = std::string(argv[2]) == "keyed";
    return radios_measure(seeds, keyed, argv[3], &wifi) == 0 ? EXIT_SUCCESS : EXIT_FAILURE;
}
