// Prints the joints of a URDF file as urdfdom reads them: parent, child, translation, quaternion (x y z w).
#include <urdf_parser/urdf_parser.h>

#include <cstdio>

int main(int argc, char** argv) {
  const auto model = argc == 2 ? urdf::parseURDFFile(argv[1]) : nullptr;
  if (!model) return 1;
  for (const auto& entry : model->joints_) {
    const urdf::Joint& joint = *entry.second;
    const urdf::Vector3& t = joint.parent_to_joint_origin_transform.position;
    const urdf::Rotation& q = joint.parent_to_joint_origin_transform.rotation;
    std::printf("%s\t%s\t%.12f %.12f %.12f %.12f %.12f %.12f %.12f\n", joint.parent_link_name.c_str(),
                joint.child_link_name.c_str(), t.x, t.y, t.z, q.x, q.y, q.z, q.w);
  }
  return 0;
}
