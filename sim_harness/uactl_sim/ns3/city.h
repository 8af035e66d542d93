// The city of scenario.cc: three by three blocks, six cells at crossings, laps to drive, and the path loss.
#pragma once

#include <ns3/buildings-module.h>
#include <ns3/core-module.h>
#include <ns3/mobility-module.h>
#include <ns3/network-module.h>
#include <ns3/propagation-module.h>

#include <cmath>
#include <map>
#include <vector>

namespace city {

using namespace ns3;

constexpr int kBlocks = 3;  // each way
constexpr double kPitchM = 120, kStreetM = 20, kRoofM = 25, kMastM = 10, kAntennaM = 1.5;
constexpr double kCarrierHz = 2.1e9;
constexpr double kConvoyGapM = 15;

// In blocks from the south-west corner. Every street has a cell, and half of them have two.
const std::vector<Vector2D> kCrossingsWithCells = {{0, 0}, {2, 0}, {3, 1}, {1, 2}, {0, 3}, {3, 3}};

inline void RaiseBuildings() {
  for (int column = 0; column < kBlocks; ++column) {
    for (int row = 0; row < kBlocks; ++row) {
      double x = column * kPitchM + kStreetM / 2, y = row * kPitchM + kStreetM / 2, side = kPitchM - kStreetM;
      CreateObject<Building>()->SetBoundaries(Box(x, x + side, y, y + side, 0, kRoofM));
    }
  }
}

inline Ptr<Node> NodeWith(Ptr<MobilityModel> mobility) {
  auto node = CreateObject<Node>();
  node->AggregateObject(mobility);
  BuildingsHelper::Install(node);
  return node;
}

inline Ptr<Node> NodeAt(Vector place) {
  auto mobility = CreateObject<ConstantPositionMobilityModel>();
  mobility->SetPosition(place);
  return NodeWith(mobility);
}

inline NodeContainer PlaceCells() {
  NodeContainer cells;
  for (auto crossing : kCrossingsWithCells) {
    // At the kerb, so that no vehicle drives through the mast.
    cells.Add(NodeAt({crossing.x * kPitchM + 7, crossing.y * kPitchM + 7, kMastM}));
  }
  return cells;
}

// A rectangle of streets, driven round and round.
struct Lap {
  std::vector<Vector> corners;
  double speed_mps, start_m;

  static Lap Draw(Ptr<UniformRandomVariable> random) {
    auto two_streets = [&] {
      int first = random->GetInteger(0, kBlocks), second = (first + random->GetInteger(1, kBlocks)) % (kBlocks + 1);
      return std::pair(first * kPitchM, second * kPitchM);
    };
    auto [x0, x1] = two_streets();
    auto [y0, y1] = two_streets();
    double speed_mps = random->GetValue(8, 14), start_m = random->GetValue(0, 4 * kBlocks * kPitchM);
    return {{{x0, y0, kAntennaM}, {x1, y0, kAntennaM}, {x1, y1, kAntennaM}, {x0, y1, kAntennaM}}, speed_mps, start_m};
  }

  Ptr<MobilityModel> Drive(double seconds) const {
    auto mobility = CreateObject<WaypointMobilityModel>();
    double from_s = -start_m / speed_mps;
    for (size_t side = 0; from_s <= seconds; ++side) {
      Vector from = corners[side % 4], to = corners[(side + 1) % 4];
      double to_s = from_s + CalculateDistance(from, to) / speed_mps;
      if (from_s <= 0 && to_s > 0) {
        double done = -from_s / (to_s - from_s);
        Vector start(from.x + done * (to.x - from.x), from.y + done * (to.y - from.y), kAntennaM);
        mobility->AddWaypoint({Seconds(0), start});
      }
      if (to_s > 0) mobility->AddWaypoint({Seconds(to_s), to});
      from_s = to_s;
    }
    return mobility;
  }
};

// Each vehicle has a lap of its own. In a convoy all follow the first, which loads one cell at a time.
inline NodeContainer PlaceVehicles(uint32_t count, bool convoy, double seconds) {
  auto random = CreateObject<UniformRandomVariable>();
  random->SetStream(0);
  NodeContainer vehicles;
  Lap lap = Lap::Draw(random);
  while (vehicles.GetN() < count) {
    vehicles.Add(NodeWith(lap.Drive(seconds)));
    if (convoy) {
      lap.start_m += kConvoyGapM;
    } else {
      lap = Lap::Draw(random);
    }
  }
  return vehicles;
}

// ns-3's urban street canyon (3GPP TR 38.901), with the line of sight taken from the buildings.
//
// ns-3 draws shadowing afresh for each vehicle and each pass, whereas buildings stay where they are. So half of
// its variance is drawn once, by a survey of the streets, and the other half as the vehicles drive.
// Gains are worked out on a fixed schedule, so a seed has the same channel whoever decides the handovers.
class Channel {
 public:
  Channel(NodeContainer cells, NodeContainer vehicles) : cells_(cells), vehicles_(vehicles) {
    Survey();
    Refresh();
  }

  double GainDb(Ptr<MobilityModel> a, Ptr<MobilityModel> b) const {
    return gains_db_.at(std::minmax({PeekPointer(a), PeekPointer(b)}));
  }

 private:
  static constexpr int kStreets = 2 * (kBlocks + 1), kStreetLengthM = kBlocks * kPitchM;

  static Ptr<PropagationLossModel> StreetCanyon(bool shadowing, int64_t stream) {
    auto model = CreateObject<ThreeGppUmiStreetCanyonPropagationLossModel>();
    model->SetChannelConditionModel(CreateObject<BuildingsChannelConditionModel>());
    model->SetFrequency(kCarrierHz);
    model->SetAttribute("ShadowingEnabled", BooleanValue(shadowing));
    model->AssignStreams(stream);
    return model;
  }

  // Even streets run east, and odd ones north.
  static Vector PlaceOf(int street, int metre) {
    double across = street / 2 * kPitchM;
    return street % 2 ? Vector(across, metre, kAntennaM) : Vector(metre, across, kAntennaM);
  }

  static std::pair<int, int> StreetAndMetreOf(Vector place) {
    bool runs_east = std::abs(std::remainder(place.y, kPitchM)) < 0.01;
    auto [along, across] = runs_east ? std::pair(place.x, place.y) : std::pair(place.y, place.x);
    return {2 * std::lround(across / kPitchM) + !runs_east, std::lround(along)};
  }

  void Survey() {
    auto shadowed = StreetCanyon(true, 30);
    for (int street = 0; street < kStreets; ++street) {
      auto surveyor = NodeAt(PlaceOf(street, 0))->GetObject<MobilityModel>();
      for (int metre = 0; metre <= kStreetLengthM; ++metre) {
        surveyor->SetPosition(PlaceOf(street, metre));
        for (uint32_t cell = 0; cell < cells_.GetN(); ++cell) {
          auto mast = cells_.Get(cell)->GetObject<MobilityModel>();
          surveyed_db_[street][metre].push_back(shadowed->CalcRxPower(0, mast, surveyor) -
                                                plain_->CalcRxPower(0, mast, surveyor));
        }
      }
    }
  }

  void Refresh() {
    for (uint32_t vehicle = 0; vehicle < vehicles_.GetN(); ++vehicle) {
      auto antenna = vehicles_.Get(vehicle)->GetObject<MobilityModel>();
      auto [street, metre] = StreetAndMetreOf(antenna->GetPosition());
      for (uint32_t cell = 0; cell < cells_.GetN(); ++cell) {
        auto mast = cells_.Get(cell)->GetObject<MobilityModel>();
        double plain_db = plain_->CalcRxPower(0, mast, antenna);
        double passing_db = shadowed_->CalcRxPower(0, mast, antenna) - plain_db;
        gains_db_[std::minmax({PeekPointer(mast), PeekPointer(antenna)})] =
            plain_db + (surveyed_db_[street][metre][cell] + passing_db) / std::sqrt(2);
      }
    }
    Simulator::Schedule(MilliSeconds(40), &Channel::Refresh, this);
  }

  NodeContainer cells_, vehicles_;
  Ptr<PropagationLossModel> plain_ = StreetCanyon(false, 10), shadowed_ = StreetCanyon(true, 20);
  std::vector<double> surveyed_db_[kStreets][kStreetLengthM + 1];
  std::map<std::pair<MobilityModel*, MobilityModel*>, double> gains_db_;
};

// The channel as the LTE helper wants it: a type that it makes once for each direction.
class PathLoss : public PropagationLossModel {
 public:
  static inline const Channel* channel = nullptr;

  static TypeId GetTypeId() {
    static TypeId id = TypeId("city::PathLoss").SetParent<PropagationLossModel>().AddConstructor<PathLoss>();
    return id;
  }

 private:
  double DoCalcRxPower(double sent_dbm, Ptr<MobilityModel> a, Ptr<MobilityModel> b) const override {
    return sent_dbm + channel->GainDb(a, b);
  }

  int64_t DoAssignStreams(int64_t) override { return 0; }
};

}  // namespace city
