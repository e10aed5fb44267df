// The lists that `histone file import` and `histone dataset add` read.

#include "base/text.h"
#include "client/cli/lists/list_reader.h"
#include "tests/fuzz/formats/targets.h"

namespace histone::fuzz {
namespace {

namespace lists = cli::lists;

// All that the reader says, as text.
std::string ReadList(ByteView input, lists::Wanted wanted, size_t piece_size) {
  std::string said;
  lists::ListReader reader(
      [&](MutableByteView buffer) {
        const size_t size = std::min({piece_size, buffer.size(), input.size()});
        Put(buffer, input.first(size));
        input = input.subspan(size);
        return size;
      },
      wanted, [&](std::string_view note) { said += note; });
  for (uint64_t last_line = 0;;) {
    const StatusOr<std::optional<lists::Row>> next = reader.Next();
    if (!Accepted(next.status()) || !*next) return said + std::string(MessageOf(next.status()));
    const lists::Row& row = **next;
    Expect(std::exchange(last_line, row.line) < row.line, "rows come in the order of their lines");
    if (Accepted(row.status)) {
      Expect(!row.file.id.empty() && IsUtf8(row.file.id), "a good row has an id that can be sent");
      Expect(row.file.header.empty() || (wanted == lists::Wanted::kFiles &&
                                         AsText(row.file.header).starts_with("crypt4gh")),
             "nothing but a header is sent as one");
    }
    said += fmt::format("{} {} {} {} {}\n", row.line, row.file.id, ToHex(row.file.header),
                        row.file.datasets.size(), MessageOf(row.status));
  }
}

void RunFileLists(ByteView input) {
  for (const lists::Wanted wanted :
       {lists::Wanted::kFiles, lists::Wanted::kUploads, lists::Wanted::kIds}) {
    Expect(ReadList(input, wanted, input.size()) == ReadList(input, wanted, 1 + input.size() % 7),
           "chunking changes nothing");
  }
}

std::vector<Bytes> FileListSeeds() {
  std::vector<Bytes> seeds;
  for (const std::string_view text :
       {"sep=;\r\nID;Header;dataset;body_size\r\n\"a\r\n\"\"b\";6372797074346768;d;12.0\r\n;;\r\n",
        "id,file,name,index_of,file_size\na,./x.bai.c4gh,/x.bai.c4gh,NA,1\n",
        "a\t\\\\x6372797074346768\t\\N\nb\tY3J5cHQ0Z2g=\td\n\\.\n",
        " id | header | plaintext_md5\n---+---\n a | \\x637279707434676801 | 00\n(1 row)\n",
        R"({"id":1,"header":"Y3J5cHQ0Z2g","datasets":["a","b"],"x":{"y":[null,true,1.5]}})"}) {
    seeds.push_back(ToBytes(AsBytes(text)));
    Bytes& wide = seeds.emplace_back(Bytes{0xff, 0xfe});
    for (const uint8_t byte : AsBytes(text)) wide.insert(wide.end(), {byte, 0});
  }
  return seeds;
}

}  // namespace

std::vector<Target> FileListTargets() { return {{"file-lists", RunFileLists, FileListSeeds}}; }

}  // namespace histone::fuzz
