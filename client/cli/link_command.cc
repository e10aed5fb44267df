#include "client/cli/commands.h"
#include "client/cli/failures.h"
#include "client/cli/long_report.h"
#include "client/cli/shared_flags.h"
#include "histone/archive.h"

namespace histone::cli {

Status Link(Flags& flags, Session& session) {
  client::LinkOptions options;
  std::string recipient;
  flags.Option("--file-id", "ID", "A registered file", Into(options.file_id));
  flags.Option("--dataset", "D", "Each of this dataset's files", Into(options.dataset));
  flags.Option("-r,--recipient", "PUB", "The researcher's public key, which needs a grant",
               Into(recipient), Count::kRequired);
  flags.Option("--gateway", "URL", "The address of histone-gateway", Into(options.gateway),
               Count::kRequired);
  flags.Option("--expires", "TIME", "A date or a length of time, within a year (default: 7d)",
               Into(options.expire_time, ParseFutureTime));
  flags.Examples(
      {"histone link --dataset EGAD01 -r a.pub --gateway https://download.example.org > links.txt",
       "histone link --file-id EGAF01 -r a.pub --gateway https://download.example.org --expires "
       "2d"});
  RETURN_IF_ERROR(flags.Parse());

  if (options.file_id.empty() == options.dataset.empty()) {
    return UsageError("give either --file-id or --dataset");
  }
  ASSIGN_OR_RETURN(const client::PublicKey key, LoadPublicKey(recipient));
  ASSIGN_OR_RETURN(const client::Client server, session.Connect());
  LongReport report(session, "links");
  uint64_t count = 0;
  uint64_t failed = 0;
  RETURN_IF_ERROR(client::LinkFiles(server, key, options, [&](const client::FileLink& link) {
    const Status& status = link.change.status();
    if (options.dataset.empty()) RETURN_IF_ERROR(status);
    ++count;
    if (status.ok()) {
      report.AddItem({{"id", link.id}, {"url", link.url}});
      report.AddText(link.url + "\n");
    } else {
      ++failed;
      report.AddItem(Join({{"id", link.id}}, DescribeFailure(status)));
      report.AddFailure(Quoted(link.id), status);
    }
    return report.written();
  }));
  RETURN_IF_ERROR(report.Finish({}));
  return SomeFailed(failed, count);
}

}  // namespace histone::cli
