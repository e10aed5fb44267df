#include "gateway/serve.h"

#include <fcntl.h>

#include "base/file.h"
#include "gateway/http/server.h"
#include "gateway/protocols/routes.h"
#include "gateway/telemetry.h"
#include "histone/access.h"

namespace histone::gateway {
namespace {

StatusOr<std::string> ReadPem(const std::string& path) {
  ASSIGN_OR_RETURN(const File file, File::Open(path, O_RDONLY));
  Bytes text(256 * kKiB);
  ASSIGN_OR_RETURN(const size_t size, file.Read(text));
  // An empty certificate would mean plain HTTP.
  if (size == 0) return Error(Reason::kInvalidArgument, "{} is empty", file.name());
  return ToString(ByteView(text).first(size));
}

StatusOr<Certificate> ReadCertificate(const Settings& settings) {
  Certificate certificate;
  if (settings.https_cert.empty()) return certificate;
  ASSIGN_OR_RETURN(certificate.chain, ReadPem(settings.https_cert));
  ASSIGN_OR_RETURN(certificate.key, ReadPem(settings.https_key));
  return certificate;
}

std::optional<Response> AnswerHealth(const Request& request, bool is_ready) {
  const std::vector<std::string>& path = request.path;
  if (path.size() != 2 || path[0] != "health" || (path[1] != "live" && path[1] != "ready"))
    return std::nullopt;
  const bool is_well = is_ready || path[1] == "live";
  Response response =
      Response::Text(is_well ? 200 : 503, "text/plain", is_well ? "ok\n" : "not ready\n");
  response.route = "health";
  return response;
}

// Says so when a recurring check starts to fail, fails otherwise, or passes again.
void LogChange(std::string_view subject, const Status& status, Status& last) {
  if (ReasonName(status) == ReasonName(last)) return;
  LogEvent(fmt::format("{}: {}", subject, status.ok() ? "well again" : "failing"), status);
  last = status;
}

}  // namespace

Status Serve(const Settings& settings, const std::function<bool(Duration)>& wait_for_stop) {
  ASSIGN_OR_RETURN(client::Client server, client::Client::Create());
  std::stop_source stopping;
  // Each connection to S3 reads ahead into memory of its own, and a slow client needs none.
  ASSIGN_OR_RETURN(client::Root bodies,
                   client::Root::At(settings.bodies, client::ObjectStore({.connections = 1}),
                                    stopping.get_token()));
  RETURN_IF_ERROR(bodies.CheckIsThere());
  ASSIGN_OR_RETURN(const Certificate certificate, ReadCertificate(settings));
  Archive archive{server.OnBehalfOf("").WithCancellation(stopping.get_token()), std::move(bodies),
                  !settings.https_cert.empty() || settings.is_behind_proxy, settings.spool_size};
  std::atomic<bool> is_ready = false;
  const auto answer = [&](const Request& request) {
    std::optional<Response> health = AnswerHealth(request, is_ready);
    return health ? *std::move(health) : Route(archive, request);
  };
  ASSIGN_OR_RETURN(const auto front, Server::Start({.address = settings.listen,
                                                    .certificate = certificate,
                                                    .allows_plain = settings.is_behind_proxy,
                                                    .is_behind_proxy = settings.is_behind_proxy,
                                                    .answer = answer,
                                                    .ended = NoteResponse}));
  std::unique_ptr<Server> back;
  if (!settings.metrics_listen.empty()) {
    const auto scrape = [&](const Request& request) {
      if (std::optional<Response> health = AnswerHealth(request, is_ready))
        return *std::move(health);
      if (request.path != std::vector<std::string>{"metrics"})
        return Response::Text(404, "text/plain", "GET /metrics\n");
      return Response::Text(200, "text/plain; version=0.0.4; charset=utf-8",
                            Exposition(is_ready, front->open_requests(), archive.spooled));
    };
    ASSIGN_OR_RETURN(back, Server::Start({.address = settings.metrics_listen,
                                          .allows_plain = true,
                                          .most_connections = 32,
                                          .answer = scrape}));
    LogEvent("serving metrics", OkStatus(), back->address());
  }
  LogEvent("listening", OkStatus(), front->address());

  Status reachable;
  Status reloaded;
  do {
    LogChange("the server", client::GetCaller(archive.Server(std::chrono::seconds(5))).status(),
              reachable);
    is_ready = reachable.ok();
    const StatusOr<Certificate> fresh = ReadCertificate(settings);
    LogChange("reloading the certificate",
              fresh.ok() ? front->UseCertificate(*fresh) : fresh.status(), reloaded);
  } while (!wait_for_stop(std::chrono::seconds(1)));

  LogEvent("stopping");
  is_ready = false;
  front->StopAccepting();
  // What takes longer can be resumed at another replica. A second signal ends the wait.
  const auto end = std::chrono::steady_clock::now() + std::chrono::seconds(20);
  while (front->open_requests() > 0 && std::chrono::steady_clock::now() < end &&
         !wait_for_stop(std::chrono::milliseconds(50))) {
  }
  stopping.request_stop();
  return OkStatus();
}

}  // namespace histone::gateway
