#include "service/operations/files/read_part.h"

#include <algorithm>

#include "base/clock.h"
#include "crypto/hash.h"
#include "proto/stripes.h"

namespace histone::service {
namespace {

constexpr uint64_t kStripesPerWindow = 1024;
// Replicas' clocks may differ, so it counts both ways.
constexpr std::chrono::seconds kTicketLife = std::chrono::minutes(5);

int64_t SecondsNow() {
  return std::chrono::floor<std::chrono::seconds>(Now()).time_since_epoch().count();
}

// The time, a MAC and the first part's request id.
std::string TicketFor(const Context& context, v1::DecryptOptions options, uint32_t count,
                      int64_t time, ByteView request_id) {
  options.clear_part();
  const auto when = LittleEndian<uint64_t>(time);
  const crypto::Mac mac = crypto::Authenticate(
      context.state.keys.read_tickets, {when, request_id, AsBytes(context.rights.caller()),
                                        AsBytes(context.audit.event.on_behalf_of()),
                                        LittleEndian(count), AsBytes(options.SerializeAsString())});
  return ToString(when) + ToString(mac) + ToString(request_id);
}

Status JoinFirstPart(const Context& context, const v1::DecryptOptions& options) {
  const v1::ReadPart& part = options.part();
  ByteCursor ticket(AsBytes(part.ticket()));
  const auto time = static_cast<int64_t>(ticket.TakeLittleEndian<uint64_t>());
  ticket.Take(sizeof(crypto::Mac));
  const ByteView request_id = ticket.rest();
  if (!ticket.ok() ||
      !crypto::ConstantTimeEqual(
          AsBytes(part.ticket()),
          AsBytes(TicketFor(context, options, part.count(), time, request_id))) ||
      std::abs(SecondsNow() - time) > kTicketLife.count()) {
    return Error(Reason::kInvalidArgument,
                 "the ticket has expired, or is from another caller or read; start again with "
                 "part 0, and give the other parts the same options");
  }
  context.audit.event.set_action("DecryptPart");
  context.audit.event.set_request_id(ToString(request_id));
  return OkStatus();
}

}  // namespace

StatusOr<std::optional<v1::ReadPart>> AdmitPart(const Context& context,
                                                const v1::DecryptOptions& options) {
  if (!options.has_part()) return std::nullopt;
  v1::ReadPart part = options.part();
  if (!options.input().has_body_size() || part.index() >= part.count()) {
    return Error(Reason::kInvalidArgument,
                 "a part needs input.body_size, and an index that is less than its count");
  }
  if (part.index() > 0) {
    RETURN_IF_ERROR(JoinFirstPart(context, options));
    return part;
  }
  // Parts gain nothing on a busy server, and would take the places of other calls.
  const uint64_t busy = context.limits.max_streams / 10;
  const uint64_t room = 1 + busy - std::min(busy, context.stream_count);
  part.set_count(static_cast<uint32_t>(std::min<uint64_t>(part.count(), room)));
  if (part.count() == 1) return std::nullopt;
  part.set_ticket(TicketFor(context, options, part.count(), SecondsNow(),
                            AsBytes(context.audit.event.request_id())));
  return part;
}

uint64_t WindowSize(const v1::ReadPart& part) {
  return kStripesPerWindow * part.count() * wire::kStripeSize;
}

Ranges StripesInWindow(const v1::ReadPart& part, uint64_t window) {
  Ranges stripes;
  for (uint64_t turn = 0; turn < kStripesPerWindow; ++turn) {
    const uint64_t begin =
        window * WindowSize(part) + (turn * part.count() + part.index()) * wire::kStripeSize;
    stripes.push_back({begin, begin + wire::kStripeSize});
  }
  return stripes;
}

}  // namespace histone::service
