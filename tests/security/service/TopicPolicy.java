import java.util.Map;
import org.apache.kafka.common.errors.PolicyViolationException;
import org.apache.kafka.server.policy.CreateTopicPolicy;

/** A serverless service's rules. Like some of those, it does not say which setting it refuses. */
public class TopicPolicy implements CreateTopicPolicy {
  public void validate(RequestMetadata request) {
    if (request.topic().startsWith("__")) {
      return; // the broker's own
    }
    Map<String, String> settings = request.configs();
    if (request.numPartitions() != null && request.numPartitions() > 8) {
      throw new PolicyViolationException("This plan allows 8 partitions a topic.");
    }
    if (settings.containsKey("segment.bytes")
        || settings.containsKey("segment.ms")
        || Long.parseLong(settings.getOrDefault("max.message.bytes", "0")) > 2_000_000) {
      throw new PolicyViolationException("The settings do not satisfy the policy.");
    }
  }

  public void configure(Map<String, ?> settings) {}

  public void close() {}
}
