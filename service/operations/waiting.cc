#include "service/operations/waiting.h"

namespace histone::service {

StatusOr<store::v1::Clock*> BeginWait(Change& change) {
  const auto added = std::ranges::find_if(change.records, &store::v1::Record::has_clock);
  if (added != change.records.end()) return added->mutable_clock();
  RETURN_IF_ERROR(StoreClock::Get().Start(change.catalog.clock(), change.transaction));
  store::v1::Clock* const clock = change.records.emplace_back().mutable_clock();
  *clock = StoreClock::Get().Advance(change.catalog.clock(), true);
  return clock;
}

void ShowEndOfWait(google::protobuf::Timestamp& end) {
  end = proto::ToProto(StoreClock::Get().ToSystemTime(proto::FromProto(end)));
}

}  // namespace histone::service
