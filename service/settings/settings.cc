#include "service/settings/settings.h"

#include <climits>
#include <utility>

#include "absl/strings/str_split.h"
#include "absl/strings/strip.h"
#include "base/text.h"
#include "service/access/rights.h"

namespace histone::service {
namespace {

Setting Limit(std::string name, std::string_view help, uint64_t& target, uint64_t most = INT_MAX) {
  return {"Limits", std::move(name), "N", fmt::format("{} (default {})", help, target),
          into::Number(target, most)};
}

std::vector<Setting> LimitSettings(Limits& limits) {
  constexpr uint64_t kMostThreads = 100'000;
  return {
      Limit("max-header-size", "Bytes in a header that is read or written",
            limits.files.max_header_size),
      Limit("max-header-packets", "Packets in a header", limits.files.max_header_packets),
      Limit("max-key-agreements",
            "Key agreements for one header: key versions times distinct writers. A batch may use "
            "ten times as many",
            limits.files.max_key_agreements),
      Limit("max-chunk-size", "Bytes in a chunk that a saltpack or Tanker file declares",
            limits.files.max_chunk_size, kGiB),
      Limit("max-one-tag-size", "Bytes in a BDAP or one-piece Tanker message",
            limits.files.max_one_tag_size, 63 * kGiB),
      Limit("max-key-file-size", "Bytes in a key file", limits.files.max_key_file_size),
      Limit("max-kdf-seconds",
            "Estimated seconds to unlock a key file, with 32 MiB of memory for each",
            limits.files.max_kdf_seconds, 3600),
      Limit("max-recipients", "Readers in a request", limits.max_recipients),
      Limit("max-ranges", "Ranges in a request", limits.max_ranges),
      Limit("max-regions",
            "Genomic regions in a request, which take about 250 bytes of memory each",
            limits.regions.max_regions),
      Limit("max-index-size", "Bytes in a genomic index, also once inflated",
            limits.regions.max_index_size),
      Limit("max-record-size", "Bytes in a read, a variant or a genomic file's header",
            limits.regions.max_record_size),
      Limit("max-batch-items", "Headers in a batch", limits.max_batch_items),
      Limit("max-message-size", "Bytes in a gRPC request, and in the results of a batch",
            limits.max_message_size),
      Limit("max-streams", "Streams under way at once", limits.max_streams, kMostThreads),
      Limit("max-calls", "Calls of any kind under way at once", limits.max_calls, kMostThreads),
      Limit("max-buffer-memory",
            "Bytes that all calls together may buffer: 7 MiB a stream, large chunks, the first "
            "16 MiB of a spool, and requests over 64 KiB with 128 bytes a field",
            limits.max_buffer_memory, 1024 * kGiB),
      {"Limits", "max-caller-share", "PERCENT",
       "The most of each of those three that one network caller may hold (default 80)",
       [&limits](const std::string& value) {
         return into::Number(limits.max_caller_share,
                             100)(std::string(absl::StripSuffix(value, "%")));
       }},
      Limit("max-spool-size", "Bytes that all calls together may keep in --spool-dir",
            limits.max_spool_size, 1024 * 1024 * kGiB),
      {"Limits", "spool-dir", "DIR",
       "Where a long BDAP or one-piece Tanker message waits, encrypted, for its tag to be "
       "checked (default: TMPDIR or /tmp)",
       into::Text(limits.spool_dir)},
      {"Limits", "idle-timeout", "TIME",
       "How long a call may wait for a caller who neither sends nor reads (default 5m)",
       into::Length(limits.idle_timeout, std::chrono::milliseconds(100))},
      {"Limits", "min-destroy-wait", "TIME",
       "The shortest time from `key destroy` to the erasure (default 1d)",
       into::Length(limits.min_destroy_wait)},
      {"Limits", "grant-retention", "TIME",
       "Delete a grant this long after it has ended (default: 1d for a Passport's, and "
       "never for others); 0 keeps all for ever. Checked at least hourly",
       [&limits](const std::string& value) {
         limits.prunes_only_passport_grants = false;
         return into::Length(limits.grant_retention)(value);
       }},
  };
}

StatusOr<StartupImport> ParseImport(const std::string& text) {
  std::vector<std::string> words = absl::StrSplit(text, absl::ByAnyChar(" \t"), absl::SkipEmpty());
  if (words.size() != 2 && words.size() != 3) {
    return Error(Reason::kInvalidArgument,
                 "{} is not a key to import; write 'NAME FILE' or 'NAME FILE PASSPHRASE-FILE'",
                 Quoted(text));
  }
  RETURN_IF_ERROR(CheckKeyName(words[0]));
  words.resize(3);
  return StartupImport{words[0], words[1], words[2]};
}

std::vector<Setting> ProcessSettings(Settings& settings) {
  using crypto::CipherLibrary;
  return {
      {"Process", "import-key", "'NAME FILE [PASSPHRASE-FILE]'",
       "Import this key at start, unless it is there already; may be repeated",
       [&settings](const std::string& value) -> Status {
         ASSIGN_OR_RETURN(settings.imports.emplace_back(), ParseImport(value));
         return OkStatus();
       },
       Setting::Kind::kMany},
      {"Process", "metrics-listen", "HOST:PORT",
       "Serve Prometheus metrics at /metrics, without TLS", into::Text(settings.metrics_listen)},
      {"Process", "max-connection-age", "TIME",
       "After this, a TCP client is asked to reconnect, and so finds new replicas; its calls go on "
       "(default 5m)",
       into::Length(settings.limits.max_connection_age, std::chrono::seconds(1))},
      {"Process", "max-connection-idle", "TIME",
       "A TCP connection with no call for this long is closed; also the time for a handshake, "
       "up to 20s (default 2m)",
       into::Length(settings.limits.max_connection_idle, std::chrono::seconds(1))},
      {"Process", "shutdown-delay", "TIME",
       "How long to go on serving, while not ready, after SIGTERM or SIGINT (default 0)",
       into::Length(settings.shutdown_delay)},
      {"Process", "drain-timeout", "TIME",
       "How long calls under way may go on after that (default 25s)",
       into::Length(settings.drain_timeout)},
      {"Process", "cipher-library", "NAME",
       "openssl, or the slower botan, for Crypt4GH files; the store always uses Botan "
       "(default openssl)",
       into::OneOf(settings.cipher_library,
                   {{"openssl", CipherLibrary::kOpenSsl}, {"botan", CipherLibrary::kBotan}})},
      {"Process", "log-level", "LEVEL", "debug, info, warning or error (default info)",
       into::OneOf(settings.log_level, {{"debug", LogLevel::kDebug},
                                        {"info", LogLevel::kInfo},
                                        {"warning", LogLevel::kWarning},
                                        {"error", LogLevel::kError}})},
      {"Process", "log-format", "FORMAT",
       "json or text, one line for each call on standard error (default: text on a terminal, "
       "else json)",
       into::OneOf(settings.log_format, {{"json", LogFormat::kJson}, {"text", LogFormat::kText}})},
  };
}

}  // namespace

std::vector<Setting> SettingsTable(Settings& settings) {
  std::vector<Setting> table;
  for (const auto& group : {SettingsOf(settings.store), SettingsOf(settings.callers),
                            SettingsOf(settings.callers.tokens), SettingsOf(settings.passports),
                            LimitSettings(settings.limits), ProcessSettings(settings)}) {
    table.insert(table.end(), group.begin(), group.end());
  }
  return table;
}

Status CompleteSettings(Settings& settings) {
  RETURN_IF_ERROR(Complete(settings.store));
  RETURN_IF_ERROR(Complete(settings.callers));
  RETURN_IF_ERROR(Complete(settings.passports));
  return KeepApartFrom(settings.passports, settings.callers.tokens);
}

}  // namespace histone::service
