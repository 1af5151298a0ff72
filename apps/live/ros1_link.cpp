#include <ros/ros.h>
#include <sensor_msgs/PointCloud2.h>
#include <tf2_msgs/TFMessage.h>
#include <topic_tools/shape_shifter.h>

#include <algorithm>

#include "rigfuse/io/live/ros_link.h"

namespace rigfuse {
namespace {

template <typename Message>
void morph_into(topic_tools::ShapeShifter& shape, bool is_latched) {
  namespace traits = ros::message_traits;
  shape.morph(traits::md5sum<Message>(), traits::datatype<Message>(), traits::definition<Message>(),
              is_latched ? "1" : "0");
}

class Ros1Link final : public RosLink {
 public:
  Ros1Link() { spinner_.start(); }

  std::shared_ptr<void> subscribe(const std::string& topic, const std::vector<std::string>& kinds,
                                  bool /*is_latched*/, Receiver receive) override {
    const boost::function<void(const topic_tools::ShapeShifter::ConstPtr&)> take =
        [kinds, receive](const topic_tools::ShapeShifter::ConstPtr& message) {
          if (std::ranges::count(kinds, message->getDataType()) == 0) return;
          std::string bytes(message->size(), '\0');
          ros::serialization::OStream stream(reinterpret_cast<uint8_t*>(bytes.data()), bytes.size());
          message->write(stream);
          receive(message->getDataType(), std::move(bytes));
        };
    return std::make_shared<ros::Subscriber>(
        node_.subscribe<topic_tools::ShapeShifter>(topic, 20, take, {}, ros::TransportHints().tcpNoDelay()));
  }

  std::function<void(std::string_view)> advertise(const std::string& topic, const std::string& kind,
                                                  bool is_latched) override {
    const auto shape = std::make_shared<topic_tools::ShapeShifter>();
    (kind == "tf2_msgs/TFMessage" ? morph_into<tf2_msgs::TFMessage>
                                  : morph_into<sensor_msgs::PointCloud2>)(*shape, is_latched);
    return [shape, publisher = shape->advertise(node_, topic, 4, is_latched)](std::string_view bytes) {
      ros::serialization::IStream stream(reinterpret_cast<uint8_t*>(const_cast<char*>(bytes.data())),
                                         bytes.size());
      shape->read(stream);
      publisher.publish(*shape);
    };
  }

  std::vector<Topic> topics() override {
    ros::master::V_TopicInfo published;
    // Unlike the request for the list, this does not wait for a master that has gone.
    if (ros::master::check()) ros::master::getTopics(published);
    std::vector<Topic> found;
    for (const ros::master::TopicInfo& topic : published) found.push_back({topic.name, topic.datatype});
    return found;
  }

 private:
  ros::NodeHandle node_;
  ros::AsyncSpinner spinner_{1};
};

}  // namespace
}  // namespace rigfuse

rigfuse::RosLink* rigfuse_open_ros_link() {
  if (!ros::isInitialized())
    ros::init(
        ros::M_string(), "rigfuse",
        ros::init_options::NoSigintHandler | ros::init_options::AnonymousName | ros::init_options::NoRosout);
  if (!ros::master::check()) throw std::runtime_error("no ROS master answers at " + ros::master::getURI());
  return new rigfuse::Ros1Link;
}
