#include "service/settings/callers.h"

#include "base/process.h"
#include "service/rpc/unix_socket.h"

namespace histone::service {

std::vector<Setting> SettingsOf(CallerSettings& settings) {
  return {
      {"Callers", "listen", "ADDRESS",
       "unix:PATH or HOST:PORT; may be repeated (default: a private socket that `histone` finds)",
       into::Each(settings.listen), Setting::Kind::kMany},
  };
}

Status Complete(CallerSettings& settings) {
  if (settings.listen.empty()) {
    settings.listen = {fmt::format("{}{}", kUnixPrefix, DefaultSocket().native())};
  }
  return OkStatus();
}

StatusOr<ListenerOptions> ListenerFor(const std::string& address,
                                      const CallerSettings& /*settings*/) {
  if (!address.starts_with(kUnixPrefix)) {
    return Error(Reason::kInvalidArgument, "{} is not a unix: address", Quoted(address));
  }
  return ListenerOptions{
      .address = address,
      .authenticator = std::make_shared<FixedIdentity>(Identity{"local", std::string(kAdminRole)})};
}

}  // namespace histone::service
