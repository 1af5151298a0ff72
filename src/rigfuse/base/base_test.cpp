#include <sys/stat.h>

#include "rigfuse/base/markup.h"
#include "rigfuse/base/parallel.h"
#include "rigfuse/base/stamp.h"
#include "rigfuse/base/statistics.h"
#include "rigfuse/base/text.h"
#include "support/support.h"

namespace rigfuse {

TEST(Stamp, KeepsNanosecondsSince1970) {
  EXPECT_EQ(parse_stamp("1532402927.647951001"), Stamp(1532402927647951001));
  EXPECT_EQ(parse_stamp("1.532402927647951001e+09"), Stamp(1532402927647951001));
  EXPECT_EQ(parse_date_time("2011-09-26 13:04:32.345808896"), Stamp(1317042272345808896));
  EXPECT_EQ(format_stamp(Stamp(-1500000000)), "-1.500000000");
  EXPECT_FALSE(parse_stamp("soon"));
}

TEST(Text, OrdersNumbersByValue) {
  EXPECT_TRUE(natural_less("pose2", "pose10"));
  EXPECT_FALSE(natural_less("pose10", "pose2"));
  EXPECT_FALSE(natural_less("a", "a"));
}

TEST(Text, DecodesUtf16AndDropsTheMark) {
  EXPECT_EQ(decode_text(std::string("\xFF\xFEx\0\xE9\0", 6)), "xé");
  EXPECT_EQ(decode_text("\xEF\xBB\xBFx"), "x");
}

TEST(Markup, EscapesAndEncodes) {
  EXPECT_EQ(escape_markup("<b a=\"1\">&"), "&#60;b a=&#34;1&#34;&#62;&#38;");
  EXPECT_EQ(base64("fooba"), "Zm9vYmE=");
}

TEST(Statistics, MatchTables) {
  EXPECT_DOUBLE_EQ(median({4, 1, 3, 2}), 2.5);
  EXPECT_NEAR(chi_squared_limit(6, 1.645), 12.59, 0.05);
}

TEST(AtomicFile, LeavesTheOldFileUntilCommitted) {
  const Scratch scratch;
  const auto path = scratch.write("a.txt", "old");
  AtomicFile(path).write("new");
  EXPECT_EQ(read_file(path), "old");
  EXPECT_EQ(std::distance(std::filesystem::directory_iterator(path.parent_path()), {}), 1);
}

TEST(AtomicFile, DoesNotReplaceAPipe) {
  const Scratch scratch;
  const auto path = scratch.write("a.txt", "").replace_filename("pipe");
  ASSERT_EQ(mkfifo(path.c_str(), 0600), 0);
  EXPECT_THAT(error_of([&] { write_file(path, "new"); }), testing::HasSubstr("pipe. Name a file"));
  EXPECT_TRUE(std::filesystem::is_fifo(path));
}

TEST(Parallel, PassesOnTheErrorOfTheLowestIndex) {
  const auto work = [](size_t i) {
    if (i >= 37) throw Error(std::to_string(i), "Mend it");
  };
  EXPECT_THAT(error_of([&] { parallel_for(1000, work); }), testing::StartsWith("37"));
}

}  // namespace rigfuse
