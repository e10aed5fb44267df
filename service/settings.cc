#include "service/settings.h"

#include <algorithm>
#include <climits>
#include <map>
#include <utility>

#include "base/process.h"
#include "base/text.h"
#include "service/rpc/unix_socket.h"

namespace histone::service {
namespace {

namespace fs = std::filesystem;
using Apply = decltype(Setting::apply);
using Kind = Setting::Kind;

template <typename T>
Apply Text(T& target) {
  return [&target](const std::string& value) {
    target = value;
    return OkStatus();
  };
}

template <typename T>
Apply Each(std::vector<T>& target) {
  return [&target](const std::string& value) {
    target.emplace_back(value);
    return OkStatus();
  };
}

template <typename T>
Apply OneOf(T& target, std::map<std::string, T> choices) {
  return [&target, choices = std::move(choices)](const std::string& value) {
    if (const auto found = choices.find(value); found != choices.end()) {
      target = found->second;
      return OkStatus();
    }
    std::string names;
    for (const auto& choice : choices) names += (names.empty() ? "" : ", ") + choice.first;
    return Error(Reason::kInvalidArgument, "{} is none of {}", Quoted(value), names);
  };
}

Apply Switch(bool& target) { return OneOf(target, {{"true", true}, {"false", false}}); }

Apply Number(uint64_t& target, uint64_t most) {
  return [&target, most](const std::string& value) {
    std::string_view digits = value;
    uint64_t unit = 1;
    for (const auto& [suffix, size] :
         std::map<std::string_view, uint64_t>{{"KiB", kKiB}, {"MiB", kMiB}, {"GiB", kGiB}}) {
      if (!digits.ends_with(suffix)) continue;
      digits = Trim(digits.substr(0, digits.size() - suffix.size()));
      unit = size;
      break;
    }
    const uint64_t count = ParseUnsigned(digits).value_or(0);
    if (count == 0 || count > most / unit) {
      return Error(Reason::kInvalidArgument,
                   "{} is not a whole number from 1 to {} (KiB, MiB or GiB may follow)",
                   Quoted(value), most);
    }
    target = count * unit;
    return OkStatus();
  };
}

Apply Length(Duration& target, Duration least = {}) {
  return [&target, least](const std::string& value) -> Status {
    ASSIGN_OR_RETURN(target, ParseDuration(value));
    if (target >= least) return OkStatus();
    return Error(Reason::kInvalidArgument, "it must be at least {}", FormatDuration(least));
  };
}

Setting Limit(std::string name, std::string_view help, uint64_t& target, uint64_t most = INT_MAX) {
  return {"Limits", std::move(name), "N", fmt::format("{} (default {})", help, target),
          Number(target, most)};
}

std::vector<Setting> StoreSettings(Settings& settings) {
  return {
      {"Store", "data-dir", "DIR", "Where the SQLite store lives (default ~/.local/share/histone)",
       Text(settings.data_dir)},
      {"Store", "master-key-file", "FILE",
       "The master key, created along with a new store (default ~/.config/histone/master.key). "
       "Repeat it to try several",
       Each(settings.master_keys.key_files), Kind::kMany},
      {"Store", "accept-store-changes", "",
       "Start although records were removed or put back from outside, and seal what is left",
       Switch(settings.accept_store_changes), Kind::kSwitch},
  };
}

std::vector<Setting> NetworkSettings(Settings& settings) {
  return {
      {"Callers", "listen", "ADDRESS",
       "unix:PATH or HOST:PORT; may be repeated (default: a private socket that `histone` finds)",
       Each(settings.listen), Kind::kMany},
  };
}

std::vector<Setting> LimitSettings(Limits& limits) {
  constexpr uint64_t kMostThreads = 100'000;
  return {
      Limit("max-header-size", "Bytes in a header", limits.files.max_header_size),
      Limit("max-header-packets", "Packets in a header", limits.files.max_header_packets),
      Limit("max-key-agreements", "Key agreements spent on one header",
            limits.files.max_key_agreements),
      Limit("max-key-file-size", "Bytes in a key file", limits.files.max_key_file_size),
      Limit("max-kdf-seconds", "Work that a locked key file may ask for",
            limits.files.max_kdf_seconds, 3600),
      Limit("max-recipients", "Readers in a request", limits.max_recipients),
      Limit("max-ranges", "Ranges in a request", limits.max_ranges),
      Limit("max-batch-items", "Headers in a batch", limits.max_batch_items),
      Limit("max-message-size", "Bytes in a gRPC message", limits.max_message_size),
      Limit("max-streams", "Streams under way at once", limits.max_streams, kMostThreads),
      Limit("max-calls", "Calls of any kind under way at once", limits.max_calls, kMostThreads),
      {"Limits", "idle-timeout", "TIME", "How long a call may wait for its caller (default 5m)",
       Length(limits.idle_timeout, std::chrono::milliseconds(100))},
  };
}

std::vector<Setting> ProcessSettings(Settings& settings) {
  using crypto::CipherLibrary;
  return {
      {"Process", "drain-timeout", "TIME",
       "How long calls may go on after SIGTERM or SIGINT (default 25s)",
       Length(settings.drain_timeout)},
      {"Process", "cipher-library", "NAME", "openssl (default) or botan, for ChaCha20-Poly1305",
       OneOf(settings.cipher_library,
             {{"openssl", CipherLibrary::kOpenSsl}, {"botan", CipherLibrary::kBotan}})},
      {"Process", "log-level", "LEVEL", "debug, info (default), warning or error",
       OneOf(settings.log_level, {{"debug", LogLevel::kDebug},
                                  {"info", LogLevel::kInfo},
                                  {"warning", LogLevel::kWarning},
                                  {"error", LogLevel::kError}})},
      {"Process", "log-format", "FORMAT", "json or text (default: text on a terminal, else json)",
       OneOf(settings.log_format, {{"json", LogFormat::kJson}, {"text", LogFormat::kText}})},
  };
}

bool IsInside(const fs::path& file, const fs::path& directory) {
  std::error_code ignored;
  const auto real = [&](const fs::path& path) {
    return fs::weakly_canonical(fs::absolute(path, ignored), ignored);
  };
  const fs::path relative = real(file).lexically_relative(real(directory));
  return !relative.empty() && *relative.begin() != "..";
}

}  // namespace

std::vector<Setting> SettingsTable(Settings& settings) {
  std::vector<Setting> table;
  for (const auto& group : {StoreSettings(settings), NetworkSettings(settings),
                            LimitSettings(settings.limits), ProcessSettings(settings)}) {
    table.insert(table.end(), group.begin(), group.end());
  }
  return table;
}

Status CompleteSettings(Settings& settings) {
  if (settings.data_dir.empty()) settings.data_dir = DefaultDataDirectory();
  if (settings.listen.empty()) {
    settings.listen = {fmt::format("{}{}", kUnixPrefix, DefaultSocket().native())};
  }
  std::vector<fs::path>& key_files = settings.master_keys.key_files;
  if (key_files.empty()) key_files = {DefaultMasterKeyFile()};
  for (const fs::path& file : key_files) {
    if (IsInside(file, settings.data_dir)) {
      return Error(Reason::kInvalidArgument,
                   "the master key {} is inside the data directory, where one copy would give away "
                   "every key; keep it elsewhere",
                   Quoted(file.native()));
    }
  }
  return OkStatus();
}

}  // namespace histone::service
