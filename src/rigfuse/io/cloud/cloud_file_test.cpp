#include "rigfuse/io/cloud/cloud_file.h"

#include "support/support.h"

namespace rigfuse {

TEST(CloudFile, WritingThenReadingKeepsValuesAndTypes) {
  const Scratch scratch;
  PointCloud cloud;
  cloud.set("ring", std::vector<uint16_t>{7, 65535});
  cloud.set("x", std::vector<double>{500000.001, -1});
  cloud.set("y", std::vector<float>{0.1F, 2});
  cloud.set("z", std::vector<int8_t>{-128, 3});
  write_cloud(cloud, scratch / "a.ply");
  const PointCloud back = read_cloud(scratch / "a.ply");
  for (const Field& field : cloud.fields()) EXPECT_EQ(back.field(field.name).values, field.values);
  // PCL demands one type for the coordinates.
  write_cloud(cloud, scratch / "a.pcd");
  EXPECT_EQ(read_cloud(scratch / "a.pcd").positions(), cloud.positions());
  EXPECT_EQ(read_cloud(scratch / "a.pcd").field("ring").values, cloud.field("ring").values);
}

TEST(CloudFile, ReadsBigEndianPly) {
  const std::string header =
      "ply\nformat binary_big_endian 1.0\nelement vertex 1\nproperty short z\nproperty short y\nproperty "
      "float x\nend_header\n";
  EXPECT_EQ(
      read_cloud(Scratch().write("a.ply", header + std::string("\1\0\0\2\x3F\x80\0\0", 8))).positions()[0],
      Vector3(1, 2, 256));
}

TEST(CloudFile, ReadsTextAsSpreadsheetsSaveIt) {
  for (const char* text :
       {"1.5 2 3\n4 5 6\n", "Z,Y,X\r\n3,2,1.5\r\n6,5,4", "My scan\nx;y;z\n1,5;2;3\n\n4;5;6\n",
        "z,y,x\nm,m,m\n3,2,1.5\n6,5,4\n", "//X,Y,Z,R,G,B\n1.5,2,3,0,0,0\n4,5,6,0,0,0\n",
        "#Label,X/Easting,Y/Northing,Z/Altitude\na,1.5,2,3\nb,4,5,6\n",
        "\"laser_id\",\"Points_m_XYZ:0\",\"Points_m_XYZ:1\",\"Points_m_XYZ:2\"\n7,1.5,2,3\n8,4,5,6\n"}) {
    EXPECT_THAT(read_cloud(Scratch().write("a.csv", text)).positions(),
                ElementsAre(Vector3(1.5, 2, 3), Vector3(4, 5, 6)))
        << text;
  }
}

TEST(CloudFile, ErrorsNameTheFileThePlaceAndTheCause) {
  const Scratch scratch;
  const std::string header =
      "VERSION 0.7\nFIELDS x y z\nSIZE 4 4 4\nTYPE F F F\nWIDTH 4000000000\nHEIGHT 1\nPOINTS "
      "4000000000\nDATA ";
  const auto message = [&](const char* name, const std::string& bytes) {
    return error_of([&] { return read_cloud(scratch.write(name, bytes)); });
  };
  EXPECT_THAT(message("a.pcd", header + "binary\n123456789012"),
              AllOf(HasSubstr("a.pcd"), HasSubstr("ends after 1")));
  EXPECT_THAT(message("a.pcd", header + "ascii\n1 two 3\n"), AllOf(HasSubstr("line 9"), HasSubstr("two")));
  EXPECT_THAT(message("a.csv", "#REF!,2,3\n4,5,6\n"), HasSubstr("line 1"));
  EXPECT_THAT(message("a.xyz", "1 2 3\n4 five 6\n"), AllOf(HasSubstr("a.xyz"), HasSubstr("line 2")));
}

}  // namespace rigfuse
