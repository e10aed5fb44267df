// The lines of the input are a request's target, Range, If-Range and If-Match. What follows them is
// the body of a POST.

#include "tests/fuzz/service/gateway_requests.h"

#include <algorithm>
#include <nlohmann/json.hpp>

#include "absl/strings/ascii.h"
#include "absl/strings/str_split.h"
#include "base/percent_decoding.h"
#include "base/text.h"
#include "gateway/protocols/htsget_query.h"
#include "genomics/selection.h"

namespace histone::fuzz {
namespace {

using gateway::Request;

constexpr std::string_view kEtag = R"("tag")";

void CheckPercentEncoding(std::string_view text) {
  const StatusOr<std::string> again = PercentDecoded(PercentEncoded(text));
  Expect(Accepted(again.status()) ? *again == text : !IsUtf8(text), "text survives encoding");
  const StatusOr<std::string> decoded = PercentDecoded(text);
  if (!Accepted(decoded.status())) return;
  Expect(IsUtf8(*decoded), "what is decoded is UTF-8");
  Expect(decoded->size() + 2 * std::ranges::count(text, '%') == text.size(), "it is decoded once");
}

void CheckTarget(const Request& request, std::string_view target) {
  Expect(std::ssize(request.path) == std::ranges::count(target.substr(0, target.find('?')), '/'),
         "only a plain slash divides the path");
  std::string written;
  for (const std::string& part : request.path) written += "/" + PercentEncoded(part);
  written += '?';
  for (const auto& [name, value] : request.query) {
    written += fmt::format("{}={}&", PercentEncoded(name), PercentEncoded(value, ":"));
  }
  Request again;
  Expect(
      again.SetTarget(written).ok() && again.path == request.path && again.query == request.query,
      "a target survives encoding");
}

void CheckAttachment(std::string_view name) {
  const std::string value = gateway::AttachmentNamed(name);
  Expect(std::ranges::all_of(value, absl::ascii_isprint), "a header is printable ASCII");
  Expect(value.find_first_of("/\\") == std::string::npos, "a name is no path, and escapes nothing");
  Expect(std::ranges::count(value, '"') == 2 && std::ranges::count(value, ';') == 2,
         "a name adds no parameter");
  Expect(value.find_first_of(".-", value.find('"')) != value.find('"') + 1,
         "a name is neither hidden nor an option");
  if (!IsUtf8(name)) return;
  const std::string full = Must(PercentDecoded(value.substr(value.rfind('\'') + 1)));
  const std::string_view last = name.substr(name.rfind('/') + 1);
  Expect(full == last || full == fmt::format("_{}", last), "the full name is kept");
}

void CheckRange(const Request& request, uint64_t size) {
  const auto [status, begin, end] = gateway::Select(request, size, kEtag);
  Expect(begin <= end && end <= size, "a selection lies inside the file");
  if (status == 200) {
    Expect(begin == 0 && end == size, "200 is all of the file");
  } else if (status == 206) {
    Expect(begin < end, "206 holds a byte");
    const std::string_view version = request.Header("if-range");
    Expect(version.empty() || version == kEtag, "another version is not resumed");
    const std::string_view asked = Trim(request.Header("range").substr(sizeof("bytes=") - 1));
    const std::optional<uint64_t> first = SplitNumber(asked).first;
    Expect(first ? begin == *first : end == size, "a range starts where it was asked to");
    const Request exact{.headers = {{"range", fmt::format("bytes={}-{}", begin, end - 1)}}};
    const gateway::Selection again = gateway::Select(exact, size, kEtag);
    Expect(again.begin == begin && again.end == end, "its Content-Range asks for the same bytes");
  } else {
    Expect((status == 400 || status == 412 || status == 416) && end == 0, "a refusal has no bytes");
  }
}

// The regions of an accepted htsget request, read without the gateway's help.
std::vector<genomics::Interval> IntervalsAskedFor(const Request& request) {
  if (request.method == "GET") {
    const auto parameter = [&](const char* name) {
      return Must(request.Parameter(name)).value_or("");
    };
    if (parameter("referenceName").empty()) return {};
    return {{parameter("referenceName"), ParseUnsigned(parameter("start")).value_or(0),
             ParseUnsigned(parameter("end")).value_or(kNoEnd)}};
  }
  if (Trim(request.body).empty()) return {};
  std::vector<genomics::Interval> intervals;
  nlohmann::json body = nlohmann::json::parse(request.body);
  for (nlohmann::json& region : body["regions"]) {
    const auto position = [&](const char* name, uint64_t otherwise) {
      return region[name].is_null() ? otherwise : region[name].get<uint64_t>();
    };
    intervals.push_back({region["referenceName"].get<std::string>(), position("start", 0),
                         position("end", kNoEnd)});
  }
  return intervals;
}

// As the server would, in a file that has just the contigs of `asked`.
genomics::Wanted ResolvedAmong(const std::vector<genomics::Interval>& asked,
                               const genomics::Selection& selection) {
  const auto contigs = [&](genomics::ContigVisitor visit) {
    for (int64_t number = 0; const auto& each : asked) visit(each.contig, number++);
    return OkStatus();
  };
  return Must(genomics::Resolve(selection, contigs, false));
}

void CheckHtsget(const Request& request) {
  const StatusOr<gateway::HtsgetQuery> query = gateway::HtsgetQuery::Of(request);
  if (!Accepted(query.status())) return;
  const std::vector<genomics::Interval> asked = IntervalsAskedFor(request);
  Expect(query->regions.empty() == (asked.empty() && !query->is_header_only),
         "only a request for no region gets the whole file");
  genomics::Selection meant{.intervals = asked};
  std::erase_if(meant.intervals, [](const auto& each) { return each.begin == each.end; });
  const genomics::Wanted right = ResolvedAmong(asked, meant);
  const genomics::Wanted cut = ResolvedAmong(asked, {query->regions});
  Expect(!cut.everything && cut.unplaced == right.unplaced && cut.positions == right.positions,
         "the server cuts the bases that were asked for");
  const genomics::Wanted probed = ResolvedAmong(asked, {query->probes});
  for (const genomics::Interval& each : asked) {
    Expect(each.contig == "*" || probed.numbers.contains(each.contig), "each contig is probed");
  }
}

void RunGatewayRequest(ByteView input) {
  std::vector<std::string> lines = absl::StrSplit(ToString(input), absl::MaxSplits('\n', 4));
  const bool has_body = lines.size() == 5;
  lines.resize(5);
  Request request{.method = has_body ? "POST" : "GET",
                  .headers = {{"range", lines[1]}, {"if-range", lines[2]}, {"if-match", lines[3]}},
                  .body = lines[4]};
  CheckPercentEncoding(AsText(input));
  CheckAttachment(AsText(input));
  for (const uint64_t size : {uint64_t{0}, uint64_t{1}, uint64_t{1000}, kNoEnd}) {
    CheckRange(request, size);
  }
  if (!Accepted(request.SetTarget(lines[0]))) return;
  CheckTarget(request, lines[0]);
  CheckHtsget(request);
}

std::vector<Bytes> GatewaySeeds() {
  std::vector<Bytes> seeds;
  for (const std::string_view seed : {
           "/links/a.b/-%C3%A5%20\"x\";.c4gh?region=%7Bchr1%7D:1-9&region=*\nbytes=5-99\n\"tag\"",
           "/files/V%2F1/.content?publicKey=a+b%3D\nBytes=-28\n\n\"other\", \"tag\"",
           "/reads/a?format=bam&referenceName=HLA-A*01:01&start=7&end=4294967295\nbytes=999-",
           "/variants/a?class=header&encryptionScheme=c4gh\nbytes=0-18446744073709551615\n\n*",
           "/reads/a?referenceName=*\nbytes=0-1,5-6\n\"other\"",
           ("/reads/a\n\n\n\n"
            R"({"format":"CRAM","tags":["MD"],"regions":[{"referenceName":"1:2","start":9},)"
            R"({"referenceName":"1","start":2,"end":2},{"referenceName":".","end":5},)"
            R"({"referenceName":"*","start":null},{"referenceName":"\u0020a"}]})"),
       }) {
    seeds.push_back(ToBytes(AsBytes(seed)));
  }
  return seeds;
}

}  // namespace

Target GatewayTarget() { return {"gateway", RunGatewayRequest, GatewaySeeds}; }

}  // namespace histone::fuzz
