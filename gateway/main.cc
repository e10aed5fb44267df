#include <CLI/App.hpp>
#include <CLI/Config.hpp>
#include <CLI/Formatter.hpp>

#include "base/process.h"
#include "base/text.h"
#include "gateway/serve.h"
#include "gateway/telemetry.h"
#include "histone/client.h"

namespace histone::gateway {
namespace {

constexpr int kFailed = 1;
constexpr int kWrongUsage = 2;

void Declare(CLI::App& app, Settings& settings) {
  app.set_version_flag("--version", "histone-gateway " HISTONE_VERSION);
  app.add_option("--listen", settings.listen, "Where to serve researchers")
      ->option_text("HOST:PORT")
      ->required();
  app.add_option(
         "--bodies", settings.bodies,
         "The folder, s3:// prefix or web address that holds the bodies (default: $HISTONE_BODIES)")
      ->option_text("ROOT")
      ->envname("HISTONE_BODIES")
      ->required();
  CLI::Option* const cert = app.add_option("--https-cert", settings.https_cert,
                                           "A certificate chain in PEM, read again when it changes")
                                ->option_text("FILE");
  cert->needs(app.add_option("--https-key", settings.https_key, "Its private key")
                  ->option_text("FILE")
                  ->needs(cert));
  app.add_flag("--behind-proxy", settings.is_behind_proxy,
               "A proxy ends TLS, and adds each client's address to X-Forwarded-For");
  app.add_option("--metrics-listen", settings.metrics_listen,
                 "Where to serve /metrics and /health, over plain HTTP")
      ->option_text("HOST:PORT");
  app.add_option_function<std::string>(
         "--spool-size",
         [&settings](const std::string& text) {
           settings.spool_size = ParseSize(text).value_or(0);
           if (settings.spool_size == 0)
             throw CLI::ValidationError("--spool-size", "give a size, such as 16GiB");
         },
         "Room in TMPDIR for regions, of which one may take an eighth (default: 16GiB)")
      ->option_text("SIZE");
  app.footer(
      "It finds the server by HISTONE_SERVER, and needs the roles download and passport there.\n\n"
      "Examples:\n"
      "  histone-gateway --listen 0.0.0.0:443 --bodies s3://archive --https-cert tls.crt "
      "--https-key tls.key\n"
      "  histone-gateway --listen 0.0.0.0:8080 --bodies /archive --behind-proxy");
}

int Main(int argc, const char* const* argv) {
  HardenProcess();
  RaiseDescriptorLimit();
  Settings settings;
  CLI::App app("Serves granted files to researchers, encrypted for them. It holds no key.",
               "histone-gateway");
  Declare(app, settings);
  try {
    app.parse(argc, argv);
  } catch (const CLI::ParseError& error) {
    return app.exit(error) == 0 ? 0 : kWrongUsage;
  }
  const StopSignals signals;
  client::SilenceTransportLogs();
  const Status status = Serve(settings, std::bind_front(&StopSignals::Wait, &signals));
  if (status.ok()) return 0;
  LogEvent("cannot start", status);
  return kFailed;
}

}  // namespace
}  // namespace histone::gateway

int main(int argc, char** argv) { return histone::gateway::Main(argc, argv); }
