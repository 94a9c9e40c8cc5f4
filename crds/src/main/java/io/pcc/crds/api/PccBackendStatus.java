package io.pcc.crds.api;

import com.fasterxml.jackson.annotation.JsonClassDescription;
import com.fasterxml.jackson.annotation.JsonInclude;
import com.fasterxml.jackson.annotation.JsonPropertyDescription;
import java.util.List;
import org.jspecify.annotations.Nullable;

@JsonInclude(JsonInclude.Include.NON_NULL)
@JsonClassDescription("What the nodes report. Its figures are some seconds old.")
public record PccBackendStatus(
    @JsonPropertyDescription("The generation that this status describes.") long observedGeneration,
    @JsonPropertyDescription(
            "Ready is true once every node that is up serves the backend as specified. During a deletion it says what that waits for.")
        List<StatusCondition> conditions,
    @JsonPropertyDescription("The nodes that serve the backend, out of those that should.")
        String serving,
    @JsonPropertyDescription("The file data in all caches, for people.") String cached,
    @JsonPropertyDescription("The size of all dirty files, for people.") String dirty,
    @JsonPropertyDescription("The bypass rules that all nodes have agreed on.") List<String> bypass,
    @JsonPropertyDescription(
            "Where leases are granted. A read-only backend without peers has no coordinator.")
        @Nullable CoordinatorStatus coordinator,
    @JsonPropertyDescription(
            "Each node that should serve the backend, or may hold dirty files of it.")
        List<NodeState> nodes,
    @JsonPropertyDescription(
            "The last ten nodes whose Node was deleted while they may have had dirty files, oldest first.")
        @Nullable List<LostNode> lostNodes) {

  public record LostNode(
      @JsonPropertyDescription("The node's name.") String name,
      @JsonPropertyDescription("When its leases were freed.") String time,
      @JsonPropertyDescription(
              "The files, or the directories of those, that it may have had dirty: the first 100. / alone may be the whole backend.")
          List<String> paths,
      @JsonPropertyDescription("How many more there are. The operator's log has them all.")
          int morePaths) {}

  public record CoordinatorStatus(
      @JsonPropertyDescription("The operator's pod that leads.") String pod,
      @JsonPropertyDescription("HOST:PORT.") String address) {}

  public record NodeState(
      @JsonPropertyDescription("The node's name.") String name,
      @JsonPropertyDescription(
              "Serving, Updating, Waiting, Failed, Retired, Unreachable (its agent doesn't report) or Down.")
          String state,
      @JsonPropertyDescription("What the node waits for, or what is wrong there.") String message,
      @JsonPropertyDescription("False if the node serves the backend uncached.") boolean caching,
      @JsonPropertyDescription("Whether the kernel reads and writes cached files directly.")
          boolean passthrough,
      @JsonPropertyDescription("The pods that have the backend mounted.") int pods,
      @JsonPropertyDescription("The file data in its cache.") long cachedBytes,
      @JsonPropertyDescription("The size of its dirty files.") long dirtyBytes,
      @JsonPropertyDescription("The files that it has yet to restore.") long dirtyFiles) {}
}
