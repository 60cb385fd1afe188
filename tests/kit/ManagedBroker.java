import java.util.List;
import java.util.Map;
import java.util.stream.IntStream;
import org.apache.kafka.common.acl.AclOperation;
import org.apache.kafka.common.errors.PolicyViolationException;
import org.apache.kafka.metadata.authorizer.StandardAuthorizer;
import org.apache.kafka.server.authorizer.Action;
import org.apache.kafka.server.authorizer.AuthorizableRequestContext;
import org.apache.kafka.server.authorizer.AuthorizationResult;
import org.apache.kafka.server.policy.CreateTopicPolicy;

/** Plugins that give a test's broker the limits of a managed service. */
public final class ManagedBroker {
    /** Refuses to create a topic that has a segment.* setting. */
    public static final class NoSegmentSettings implements CreateTopicPolicy {
        @Override
        public void validate(RequestMetadata request) {
            boolean isInternal = request.topic().startsWith("__");
            if (!isInternal && request.configs().keySet().stream().anyMatch(name -> name.startsWith("segment."))) {
                throw new PolicyViolationException("segment.* cannot be set");
            }
        }

        @Override
        public void configure(Map<String, ?> properties) {}

        @Override
        public void close() {}
    }

    /** Gives nobody the right to read a topic's settings. */
    public static final class HiddenTopicSettings extends StandardAuthorizer {
        @Override
        public List<AuthorizationResult> authorize(AuthorizableRequestContext context, List<Action> actions) {
            List<AuthorizationResult> results = super.authorize(context, actions);
            return IntStream.range(0, actions.size())
                    .mapToObj(index -> actions.get(index).operation() == AclOperation.DESCRIBE_CONFIGS
                            ? AuthorizationResult.DENIED
                            : results.get(index))
                    .toList();
        }
    }
}
