#ifndef HISTONE_GATEWAY_TELEMETRY_H_
#define HISTONE_GATEWAY_TELEMETRY_H_

#include "base/clock.h"
#include "gateway/http/message.h"

// The log, as JSON lines on stderr, and the metrics. Neither gets a URL, a header or a client's
// address, so neither can hold a link or a token. Thread-safe.
namespace histone::gateway {

void LogEvent(std::string_view message, const Status& error = OkStatus(),
              std::string_view address = {});

void NoteResponse(const Response& response, uint64_t sent, Duration taken);

// In Prometheus's text format.
std::string Exposition(bool is_ready, uint64_t open_requests, uint64_t spooled);

}  // namespace histone::gateway

#endif  // HISTONE_GATEWAY_TELEMETRY_H_
