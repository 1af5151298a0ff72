#include "rigfuse/base/buffer.h"

#include <gtest/gtest.h>

namespace rigfuse {
namespace {

TEST(Buffer, ReadsAViewInPlaceAndEditsACopy) {
  const std::vector<int> theirs = {1, 2, 3};
  Buffer<int> buffer(theirs, nullptr);
  EXPECT_EQ(buffer.data(), theirs.data());
  buffer.edit()[1] = 7;
  EXPECT_EQ(buffer, Buffer<int>({1, 7, 3}));
  EXPECT_EQ(theirs[1], 2);
}

TEST(Buffer, KeepsItsHolderUntilTheLastViewGoes) {
  auto theirs = std::make_shared<std::vector<int>>(3, 5);
  const std::weak_ptr<std::vector<int>> watched = theirs;
  Buffer<int> first(*theirs, theirs);
  Buffer<int> second = first;
  theirs.reset();
  first.edit();
  EXPECT_FALSE(watched.expired());
  second.edit();
  EXPECT_TRUE(watched.expired());
  EXPECT_EQ(second[2], 5);
}

TEST(Buffer, CopiesShareValuesOnceAskedTo) {
  Buffer<int> buffer({1, 2, 3});
  const int* values = buffer.data();
  EXPECT_NE(Buffer(buffer).data(), values);
  buffer.share();
  Buffer<int> copy = buffer;
  EXPECT_EQ(copy.data(), values);
  copy.edit().push_back(4);
  EXPECT_EQ(buffer, Buffer<int>({1, 2, 3}));
}

}  // namespace
}  // namespace rigfuse
