#include "gateway/telemetry.h"

#include <prometheus/counter.h>
#include <prometheus/gauge.h>
#include <prometheus/registry.h>
#include <prometheus/text_serializer.h>

#include <cstdio>
#include <nlohmann/json.hpp>

#include "gateway/protocols/problems.h"
#include "histone/client.h"

namespace histone::gateway {
namespace {

using prometheus::Counter;
using prometheus::Gauge;

prometheus::Registry registry;

template <typename T>
prometheus::Family<T>& New(const std::string& name, const std::string& help) {
  return prometheus::detail::Builder<T>()
      .Name("histone_gateway_" + name)
      .Help(help)
      .Register(registry);
}

auto& requests = New<Counter>("requests_total", "Requests ended, by route and HTTP status");
auto& sent_bytes = New<Counter>("sent_bytes_total", "Bytes of responses that have ended").Add({});
auto& cut_off = New<Counter>("cut_off_total", "Responses that the gateway cut off, by reason");
auto& ready = New<Gauge>("ready", "1 if the server answers").Add({});
auto& open = New<Gauge>("open_requests", "Requests under way").Add({});
auto& spool = New<Gauge>("spool_bytes", "Bytes of regions that wait on disk").Add({});

void Write(Json line, const Status& error) {
  if (!error.ok()) {
    line["reason"] = client::ReasonOf(error);
    // The message of a refusal may repeat the request.
    if (ProblemOf(error).status >= kBroken.status) line["error"] = MessageOf(error);
    if (const std::string id = client::RequestIdOf(error); !id.empty()) line["request_id"] = id;
  }
  const std::string text = line.dump(-1, ' ', true, Json::error_handler_t::replace) + "\n";
  (void)std::fputs(text.c_str(), stderr);
}

Json LineFor(std::string_view message, bool is_error) {
  return {
      {"time", FormatTime(Now())}, {"level", is_error ? "error" : "info"}, {"message", message}};
}

}  // namespace

void LogEvent(std::string_view message, const Status& error, std::string_view address) {
  Json line = LineFor(message, !error.ok());
  if (!address.empty()) line["address"] = address;
  if (!error.ok()) line["error"] = MessageOf(error);
  Write(std::move(line), error);
}

void NoteResponse(const Response& response, uint64_t sent, Duration taken) {
  const Status& failure = response.failure;
  requests
      .Add({{"route", std::string(response.route)}, {"status", std::to_string(response.status)}})
      .Increment();
  sent_bytes.Increment(static_cast<double>(sent));
  if (!failure.ok() && response.status < 300)
    cut_off.Add({{"reason", client::ReasonOf(failure)}}).Increment();
  if (response.route == "health") return;
  Json line = LineFor("request", !failure.ok() && &ProblemOf(failure) == &kBroken);
  line.update({{"route", response.route},
               {"status", response.status},
               {"size", response.size},
               {"sent", sent},
               {"seconds", std::chrono::duration<double>(taken).count()}});
  Write(std::move(line), failure);
}

std::string Exposition(bool is_ready, uint64_t open_requests, uint64_t spooled) {
  ready.Set(is_ready ? 1 : 0);
  open.Set(static_cast<double>(open_requests));
  spool.Set(static_cast<double>(spooled));
  return prometheus::TextSerializer().Serialize(registry.Collect());
}

}  // namespace histone::gateway
