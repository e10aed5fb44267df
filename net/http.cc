#include "net/http.h"

#include <curl/curl.h>

#include <algorithm>
#include <system_error>

#include "absl/strings/ascii.h"
#include "base/text.h"

namespace histone::net {
namespace {

using CurlList = std::unique_ptr<curl_slist, decltype(&curl_slist_free_all)>;

constexpr size_t kMostHeaderBytes = 64 * kKiB;
constexpr size_t kMostIdle = 8;

// What libcurl's callbacks work on.
struct Reception {
  const HttpRequest& request;
  HttpResponse response;
  size_t header_bytes = 0;
  bool too_large = false;
  Status taken;
};

size_t ReceiveBody(char* data, size_t /*one*/, size_t size, void* context) {
  Reception& reception = *static_cast<Reception*>(context);
  if (reception.request.take_body && reception.response.succeeded()) {
    reception.taken = reception.request.take_body(reception.response, AsBytes({data, size}));
    return reception.taken.ok() ? size : 0;
  }
  std::string& body = reception.response.body;
  reception.too_large = size > reception.request.max_response_size - body.size();
  if (reception.too_large) return 0;
  body.append(data, size);
  return size;
}

size_t ReceiveHeader(char* data, size_t /*one*/, size_t size, void* context) {
  Reception& reception = *static_cast<Reception*>(context);
  reception.header_bytes += size;
  if (reception.header_bytes > kMostHeaderBytes) return 0;
  const std::string_view line(data, size);
  auto& headers = reception.response.headers;
  if (line.starts_with("HTTP/")) {
    headers.clear();  // Those were a proxy's, or an interim response's.
    const auto code = SplitNumber(Trim(line.substr(std::min(line.find(' '), line.size())))).first;
    reception.response.status = static_cast<int>(std::min<uint64_t>(code.value_or(0), 999));
  } else if (const size_t colon = line.find(':'); colon != std::string_view::npos) {
    std::string& value = headers[absl::AsciiStrToLower(std::string(line.substr(0, colon)))];
    value.append(value.empty() ? "" : ", ").append(Trim(line.substr(colon + 1)));
  }
  return size;
}

int ShouldStop(void* context, curl_off_t /*to_get*/, curl_off_t /*got*/, curl_off_t /*to_send*/,
               curl_off_t /*sent*/) {
  return static_cast<Reception*>(context)->request.stop.stop_requested() ? 1 : 0;
}

bool IsHttpWord(std::string_view text) {
  return !text.empty() && std::ranges::all_of(text, [](char letter) {
    return absl::ascii_isalnum(letter) || letter == '-' || letter == '_';
  });
}

// libcurl would send a line break as it is, and so let a value add headers.
StatusOr<CurlList> HeaderLines(const HttpRequest& request) {
  CurlList lines(curl_slist_append(nullptr, "Expect:"), curl_slist_free_all);
  for (const auto& [name, value] : request.headers) {
    if (!IsHttpWord(name) || std::ranges::any_of(value, absl::ascii_iscntrl)) {
      return Error(Reason::kInvalidArgument,
                   "the HTTP header {} has a character that is not allowed", Quoted(name));
    }
    const std::string line = value.empty() ? name + ";" : fmt::format("{}: {}", name, value);
    if (!lines || curl_slist_append(lines.get(), line.c_str()) == nullptr) {
      return Error(Reason::kInternal, "libcurl is out of memory");
    }
  }
  return lines;
}

// An option that this libcurl refuses stops the call, since it may be one that protects it.
CURLcode Perform(CURL* handle, const HttpOptions& options, const CurlList& headers,
                 Reception& reception) {
  const HttpRequest& request = reception.request;
  CURLcode result = CURLE_OK;
  const auto set = [&](CURLoption option, auto value) {
    if (result == CURLE_OK) result = curl_easy_setopt(handle, option, value);
  };
  set(CURLOPT_URL, request.url.text().c_str());
  set(CURLOPT_PROTOCOLS_STR, request.url.has_tls() ? "https" : "http");
  set(CURLOPT_FOLLOWLOCATION, 0L);
  set(CURLOPT_PATH_AS_IS, 1L);
  if (!options.for_transfers || !request.url.has_tls()) {
    set(CURLOPT_PROXY, request.url.has_tls() ? options.proxy.c_str() : "");
    set(CURLOPT_NOPROXY, "");
  }
  set(CURLOPT_SSL_VERIFYPEER, 1L);
  set(CURLOPT_SSL_VERIFYHOST, 2L);
  set(CURLOPT_SSLVERSION, long{CURL_SSLVERSION_TLSv1_2});
  if (!options.ca_file.empty()) {
    set(CURLOPT_CAINFO, options.ca_file.c_str());
    // Not every TLS library has such a folder to turn off.
    (void)curl_easy_setopt(handle, CURLOPT_CAPATH, nullptr);
  }
  set(CURLOPT_NOSIGNAL, 1L);
  // Or a timeout would still wait for a name lookup that hangs.
  set(CURLOPT_QUICK_EXIT, 1L);
  // To libcurl, 0 is for ever.
  const long milliseconds =
      std::max<long>(1, std::chrono::ceil<std::chrono::milliseconds>(options.timeout).count());
  if (options.for_transfers) {
    set(CURLOPT_CONNECTTIMEOUT_MS, milliseconds);
    set(CURLOPT_LOW_SPEED_LIMIT, 1L);
    set(CURLOPT_LOW_SPEED_TIME, (milliseconds + 999) / 1000);
    set(CURLOPT_BUFFERSIZE, long{256 * kKiB});
    set(CURLOPT_HTTP_VERSION, long{CURL_HTTP_VERSION_1_1});
  } else {
    set(CURLOPT_TIMEOUT_MS, milliseconds);
    // A CA that is taken out of its file is soon trusted no more.
    (void)curl_easy_setopt(handle, CURLOPT_CA_CACHE_TIMEOUT, 0L);  // Some builds have no cache.
    set(CURLOPT_SSL_SESSIONID_CACHE, 0L);
    set(CURLOPT_MAXLIFETIME_CONN, 60L);
  }
  set(CURLOPT_USERAGENT, "histone");
  set(CURLOPT_HTTPHEADER, headers.get());
  if (request.method == "HEAD") {
    set(CURLOPT_NOBODY, 1L);
  } else if (request.method != "GET") {
    set(CURLOPT_CUSTOMREQUEST, request.method.c_str());
    set(CURLOPT_POSTFIELDSIZE_LARGE, static_cast<curl_off_t>(request.body.size()));
    set(CURLOPT_POSTFIELDS, request.body.empty() ? "" : request.body.data());
  }
  set(CURLOPT_WRITEFUNCTION, &ReceiveBody);
  set(CURLOPT_WRITEDATA, &reception);
  set(CURLOPT_HEADERFUNCTION, &ReceiveHeader);
  set(CURLOPT_HEADERDATA, &reception);
  set(CURLOPT_XFERINFOFUNCTION, &ShouldStop);
  set(CURLOPT_XFERINFODATA, &reception);
  set(CURLOPT_NOPROGRESS, 0L);
  return result == CURLE_OK ? curl_easy_perform(handle) : result;
}

// Not from libcurl's detailed message, which can repeat a URL or a proxy's password.
Status FailureOf(CURL* handle, CURLcode code, const HttpOptions& options,
                 const Reception& reception) {
  const std::string origin = Printable(reception.request.url.origin());
  RETURN_IF_ERROR(reception.taken);
  if (reception.too_large) {
    return Error(Reason::kLimitExceeded, "{} sent more than {} bytes", origin,
                 reception.request.max_response_size);
  }
  if (reception.header_bytes > kMostHeaderBytes) {
    return Error(Reason::kLimitExceeded, "{} sent more than {} bytes of headers", origin,
                 kMostHeaderBytes);
  }
  if (code == CURLE_ABORTED_BY_CALLBACK) {
    return Error(Reason::kCancelled, "the call to {} was cancelled", origin);
  }
  if (code == CURLE_OPERATION_TIMEDOUT) {
    return Error(Reason::kUnreachable, "{} did not answer within {}", origin,
                 FormatDuration(options.timeout));
  }
  if (code == CURLE_PEER_FAILED_VERIFICATION) {
    return Error(Reason::kUnreachable,
                 "the certificate of {} is expired, for another name, or not from a CA in {}",
                 origin, options.ca_file.empty() ? "the system's list" : Quoted(options.ca_file));
  }
  long error_number = 0;
  if (code == CURLE_COULDNT_CONNECT) curl_easy_getinfo(handle, CURLINFO_OS_ERRNO, &error_number);
  const bool by_proxy = reception.request.url.has_tls() && !options.proxy.empty();
  return Error(Reason::kUnreachable, "cannot call {}{}: {}", origin,
               by_proxy ? " through the proxy" : "",
               error_number != 0 ? std::generic_category().message(static_cast<int>(error_number))
                                 : curl_easy_strerror(code));
}

}  // namespace

std::string HttpResponse::MediaType() const {
  const std::string value = Header("content-type");
  return Lowered(Trim(std::string_view(value).substr(0, value.find(';'))));
}

std::string HttpResponse::Header(const std::string& name) const {
  const auto found = headers.find(name);
  return found != headers.end() ? found->second : "";
}

HttpClient::Handle HttpClient::TakeHandle() const {
  static const bool started = curl_global_init(CURL_GLOBAL_DEFAULT) == CURLE_OK;
  const MutexLock lock(mutex_);
  if (idle_.empty()) return {started ? curl_easy_init() : nullptr, curl_easy_cleanup};
  Handle handle = std::move(idle_.back());
  idle_.pop_back();
  return handle;
}

StatusOr<HttpResponse> HttpClient::Send(const HttpRequest& request) const {
  if (!IsHttpWord(request.method)) {
    return Error(Reason::kInvalidArgument, "{} is not an HTTP method", Quoted(request.method));
  }
  ASSIGN_OR_RETURN(const CurlList headers, HeaderLines(request));
  Reception reception{request};
  Handle handle = TakeHandle();
  if (!handle) return Error(Reason::kInternal, "libcurl cannot start");
  if (const CURLcode code = Perform(handle.get(), options_, headers, reception); code != CURLE_OK) {
    return FailureOf(handle.get(), code, options_, reception);
  }
  curl_easy_reset(handle.get());
  const MutexLock lock(mutex_);
  if (idle_.size() < kMostIdle) idle_.push_back(std::move(handle));
  return std::move(reception.response);
}

}  // namespace histone::net
