package io.pcc.crds.api;

import com.fasterxml.jackson.annotation.JsonClassDescription;
import com.fasterxml.jackson.annotation.JsonPropertyDescription;
import java.util.List;

@JsonClassDescription(
    "How far each node has come. A node stays Warm even if its copies are evicted later.")
public record CacheWarmupStatus(
    @JsonPropertyDescription("The generation that this status describes.") long observedGeneration,
    @JsonPropertyDescription(
            "Ready is true once every chosen node that is up has attached all the files.")
        List<StatusCondition> conditions,
    @JsonPropertyDescription("The nodes that are warm, out of those that are chosen.") String warm,
    @JsonPropertyDescription("The share of the work that is done, for people.") String progress,
    @JsonPropertyDescription("Each chosen node.") List<NodeProgress> nodes) {

  public record NodeProgress(
      @JsonPropertyDescription("The node's name.") String name,
      @JsonPropertyDescription("Pending, Warming, Warm, or Failed, after which it tries again.")
          String state,
      @JsonPropertyDescription("What it waits for, or why it failed.") String message,
      @JsonPropertyDescription("The bytes that it has attached.") long doneBytes,
      @JsonPropertyDescription("The size of all the files; 0 until it has found them.")
          long totalBytes,
      @JsonPropertyDescription("The files that it has attached.") long doneFiles,
      @JsonPropertyDescription("The files that match.") long totalFiles) {}
}
