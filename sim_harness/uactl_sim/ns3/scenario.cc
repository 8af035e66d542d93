// Vehicles that fill their LTE uplinks in the city of city.h, handed over by ns-3's A3 rule or on command.
//
// Standard output has a line of JSON with the cells' positions, and then one for each step (see trace.py).
// With --commanded, each step's line is answered on standard input by a line of "VEHICLE CELL" pairs, both
// counted from 0: the handovers to make. The run ends early if standard input does.

#include "city.h"

#include <ns3/applications-module.h>
#include <ns3/internet-module.h>
#include <ns3/lte-module.h>

#include <iomanip>
#include <iostream>
#include <sstream>

using namespace ns3;

namespace {

constexpr uint16_t kUplinkBlocks = 15, kDownlinkBlocks = 6;  // The downlink carries signalling alone.
constexpr uint32_t kDatagramBytes = 4200;
constexpr double kOfferedBps = 12e6;  // more than a cell can carry
constexpr uint16_t kFirstPort = 9000;
constexpr int kCommandDelayMs = 20;  // from a step's end, through the controller, to the cell

struct Options {
  uint32_t seed = 0, vehicles = 8, time_to_trigger_ms = 256;
  double seconds = 300, step_s = 0.2, hysteresis_db = 3;
  bool convoy = false, commanded = false;
};

struct Vehicle {
  Ptr<MobilityModel> mobility;
  Ptr<LteUeRrc> rrc;
  Ptr<PacketSink> sink;
  uint64_t reported_bytes = 0;
  int connections = 0;
  // Since the last step's end:
  std::map<int, double> rsrp_dbm;  // the latest measurement report, by cell
  std::vector<std::pair<int, int>> handovers;
  int lost_links = 0;
};

// ns-3 counts cells and subscribers from 1, in the order of their making.
int CellIndex(uint16_t cell_id) { return cell_id - 1; }

class Network {
 public:
  Network(const Options& options, NodeContainer masts, NodeContainer cars) : options_(options) {
    lte_->SetEpcHelper(core_);
    lte_->SetPathlossModelType(city::PathLoss::GetTypeId());
    lte_->SetEnbDeviceAttribute("UlBandwidth", UintegerValue(kUplinkBlocks));
    lte_->SetEnbDeviceAttribute("DlBandwidth", UintegerValue(kDownlinkBlocks));
    if (!options.commanded) {
      lte_->SetHandoverAlgorithmType("ns3::A3RsrpHandoverAlgorithm");
      lte_->SetHandoverAlgorithmAttribute("Hysteresis", DoubleValue(options.hysteresis_db));
      lte_->SetHandoverAlgorithmAttribute("TimeToTrigger", TimeValue(MilliSeconds(options.time_to_trigger_ms)));
    }
    AddCells(masts);
    AddVehicles(cars);
    Simulator::Schedule(Seconds(options.step_s), &Network::EndStep, this);
  }

 private:
  void AddCells(NodeContainer masts) {
    // Event A4 with the lowest threshold holds for every neighbour, so it makes a periodic report of them all.
    LteRrcSap::ReportConfigEutra every_neighbour;
    every_neighbour.eventId = LteRrcSap::ReportConfigEutra::EVENT_A4;
    every_neighbour.threshold1.choice = LteRrcSap::ThresholdEutra::THRESHOLD_RSRP;
    every_neighbour.threshold1.range = 0;
    every_neighbour.reportInterval = LteRrcSap::ReportConfigEutra::MS120;

    NetDeviceContainer devices = lte_->InstallEnbDevice(masts);
    for (uint32_t cell = 0; cell < devices.GetN(); ++cell) {
      auto rrc = devices.Get(cell)->GetObject<LteEnbNetDevice>()->GetRrc();
      report_id_ = rrc->AddUeMeasReportConfig(every_neighbour).front();
      rrc->TraceConnectWithoutContext("RecvMeasurementReport", MakeCallback(&Network::OnReport, this));
      rrc->TraceConnectWithoutContext("HandoverStart", MakeCallback(&Network::OnHandover, this));
      cells_.push_back(rrc);
    }
    lte_->AddX2Interface(masts);
  }

  void AddVehicles(NodeContainer cars) {
    NetDeviceContainer devices = lte_->InstallUeDevice(cars);
    InternetStackHelper().Install(cars);
    core_->AssignUeIpv4Address(devices);
    Ipv4Address gateway = core_->GetUeDefaultGatewayAddress();
    for (uint32_t index = 0; index < cars.GetN(); ++index) {
      Ptr<Node> car = cars.Get(index);
      Ipv4StaticRoutingHelper().GetStaticRouting(car->GetObject<Ipv4>())->SetDefaultRoute(gateway, 1);
      InetSocketAddress server(gateway, kFirstPort + index);
      OnOffHelper upload("ns3::UdpSocketFactory", server);
      upload.SetConstantRate(DataRate(kOfferedBps), kDatagramBytes);
      upload.Install(car);
      auto sink = PacketSinkHelper("ns3::UdpSocketFactory", server).Install(core_->GetPgwNode()).Get(0);
      auto rrc = devices.Get(index)->GetObject<LteUeNetDevice>()->GetRrc();
      rrc->TraceConnectWithoutContext("ConnectionEstablished", MakeCallback(&Network::OnConnection, this));
      vehicles_.push_back({car->GetObject<MobilityModel>(), rrc, DynamicCast<PacketSink>(sink)});
    }
    lte_->Attach(devices);
  }

  void OnReport(uint64_t imsi, uint16_t cell_id, uint16_t, LteRrcSap::MeasurementReport report) {
    const auto& results = report.measResults;
    if (results.measId != report_id_) return;
    auto& rsrp_dbm = vehicles_.at(imsi - 1).rsrp_dbm;
    rsrp_dbm = {{CellIndex(cell_id), EutranMeasurementMapping::RsrpRange2Dbm(results.measResultPCell.rsrpResult)}};
    for (const auto& neighbour : results.measResultListEutra) {
      rsrp_dbm[CellIndex(neighbour.physCellId)] = EutranMeasurementMapping::RsrpRange2Dbm(neighbour.rsrpResult);
    }
  }

  void OnHandover(uint64_t imsi, uint16_t source_id, uint16_t, uint16_t target_id) {
    vehicles_.at(imsi - 1).handovers.emplace_back(CellIndex(source_id), CellIndex(target_id));
  }

  // Every connection but the first follows a lost link, whether by radio link failure or by a failed handover.
  void OnConnection(uint64_t imsi, uint16_t, uint16_t) {
    Vehicle& vehicle = vehicles_.at(imsi - 1);
    vehicle.lost_links += vehicle.connections++ > 0;
  }

  void EndStep() {
    std::cout << R"({"time_s":)" << Simulator::Now().GetSeconds() << R"(,"vehicles":[)";
    for (Vehicle& vehicle : vehicles_) {
      std::cout << (&vehicle == &vehicles_.front() ? "" : ",");
      PrintStepOf(vehicle);
    }
    std::cout << "]}" << std::endl;
    if (options_.commanded) ReadCommands();
    Simulator::Schedule(Seconds(options_.step_s), &Network::EndStep, this);
  }

  void PrintStepOf(Vehicle& vehicle) const {
    Vector place = vehicle.mobility->GetPosition(), velocity = vehicle.mobility->GetVelocity();
    uint64_t bytes = vehicle.sink->GetTotalRx() - std::exchange(vehicle.reported_bytes, vehicle.sink->GetTotalRx());
    std::cout << R"({"x_m":)" << place.x << R"(,"y_m":)" << place.y << R"(,"speed_mps":)" << velocity.GetLength()
              << R"(,"heading_deg":)" << std::fmod(std::atan2(velocity.x, velocity.y) * 180 / M_PI + 360, 360)
              << R"(,"rate_bps":)" << 8 * bytes / options_.step_s
              << R"(,"lost_links":)" << std::exchange(vehicle.lost_links, 0);
    if (IsConnected(vehicle)) {
      std::cout << R"(,"cell":)" << CellIndex(vehicle.rrc->GetCellId()) << R"(,"rnti":)" << vehicle.rrc->GetRnti();
    }
    PrintPairs("rsrp_dbm", std::exchange(vehicle.rsrp_dbm, {}));
    PrintPairs("handovers", std::exchange(vehicle.handovers, {}));
    std::cout << "}";
  }

  template <typename Pairs>
  static void PrintPairs(const char* name, const Pairs& pairs) {
    std::cout << ",\"" << name << "\":[";
    const char* comma = "";
    for (auto [first, second] : pairs) std::cout << std::exchange(comma, ",") << "[" << first << "," << second << "]";
    std::cout << "]";
  }

  static bool IsConnected(const Vehicle& vehicle) {
    auto state = vehicle.rrc->GetState();
    return state == LteUeRrc::CONNECTED_NORMALLY || state == LteUeRrc::CONNECTED_HANDOVER;
  }

  void ReadCommands() {
    std::string line;
    if (!std::getline(std::cin, line)) Simulator::Stop();
    std::istringstream pairs(line);
    for (size_t vehicle, target; pairs >> vehicle >> target;) {
      Simulator::Schedule(MilliSeconds(kCommandDelayMs), &Network::HandOver, this, vehicle, target);
    }
  }

  // ns-3 aborts on a request unless both ends are connected and at rest, so any other command is dropped.
  void HandOver(size_t vehicle, size_t target) {
    Ptr<LteUeRrc> ue = vehicles_.at(vehicle).rrc;
    if (ue->GetState() != LteUeRrc::CONNECTED_NORMALLY) return;
    Ptr<LteEnbRrc> source = cells_.at(CellIndex(ue->GetCellId()));
    if (source == cells_.at(target) || !source->HasUeManager(ue->GetRnti())) return;
    if (source->GetUeManager(ue->GetRnti())->GetState() != UeManager::CONNECTED_NORMALLY) return;
    source->SendHandoverRequest(ue->GetRnti(), target + 1);
  }

  Options options_;
  Ptr<LteHelper> lte_ = CreateObject<LteHelper>();
  Ptr<PointToPointEpcHelper> core_ = CreateObject<PointToPointEpcHelper>();
  std::vector<Ptr<LteEnbRrc>> cells_;
  std::vector<Vehicle> vehicles_;
  uint8_t report_id_ = 0;
};

Options ReadOptions(int argc, char** argv) {
  Options options;
  CommandLine line;
  line.AddValue("seed", "Of the laps and the shadowing", options.seed);
  line.AddValue("vehicles", "How many", options.vehicles);
  line.AddValue("seconds", "The length of the run", options.seconds);
  line.AddValue("step_s", "The time between two lines of output", options.step_s);
  line.AddValue("convoy", "All vehicles drive one lap together", options.convoy);
  line.AddValue("commanded", "Take handovers from standard input, and switch A3 off", options.commanded);
  line.AddValue("hysteresis_db", "Of A3", options.hysteresis_db);
  line.AddValue("time_to_trigger_ms", "Of A3", options.time_to_trigger_ms);
  line.Parse(argc, argv);
  return options;
}

void SetDefaults() {
  // With automatic neighbour relations, ns-3 refuses a target that it has not yet listed.
  Config::SetDefault("ns3::LteHelper::AnrEnabled", BooleanValue(false));
  // The rest saves time: no datagram is cut up in the core network, and the idle downlink is seldom rated.
  Config::SetDefault("ns3::PointToPointEpcHelper::S1uLinkMtu", UintegerValue(2 * kDatagramBytes));
  Config::SetDefault("ns3::NoBackhaulEpcHelper::S5LinkMtu", UintegerValue(2 * kDatagramBytes));
  Config::SetDefault("ns3::LteUePhy::DownlinkCqiPeriodicity", TimeValue(MilliSeconds(80)));
}

void PrintCells(NodeContainer masts) {
  std::cout << R"({"cells":[)";
  for (uint32_t cell = 0; cell < masts.GetN(); ++cell) {
    Vector place = masts.Get(cell)->GetObject<MobilityModel>()->GetPosition();
    std::cout << (cell ? ",[" : "[") << place.x << "," << place.y << "]";
  }
  std::cout << "]}" << std::endl;
}

}  // namespace

int main(int argc, char** argv) {
  SetDefaults();
  Options options = ReadOptions(argc, argv);
  RngSeedManager::SetRun(options.seed);
  std::cout << std::fixed << std::setprecision(3);

  city::RaiseBuildings();
  NodeContainer masts = city::PlaceCells();
  NodeContainer cars = city::PlaceVehicles(options.vehicles, options.convoy, options.seconds);
  city::Channel channel(masts, cars);
  city::PathLoss::channel = &channel;
  Network network(options, masts, cars);

  PrintCells(masts);
  Simulator::Stop(Seconds(options.seconds + options.step_s / 2));
  Simulator::Run();
  Simulator::Destroy();
}
