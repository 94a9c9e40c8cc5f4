package io.pcc.crds.api;

import com.fasterxml.jackson.annotation.JsonClassDescription;
import com.fasterxml.jackson.annotation.JsonInclude;
import com.fasterxml.jackson.annotation.JsonPropertyDescription;
import io.fabric8.generator.annotation.Default;
import io.fabric8.generator.annotation.Required;
import io.fabric8.generator.annotation.Size;
import io.fabric8.generator.annotation.ValidationRule;
import java.util.List;
import java.util.Map;
import org.jspecify.annotations.Nullable;

@JsonInclude(JsonInclude.Include.NON_NULL)
@JsonClassDescription("The origin, and how to cache it.")
@ValidationRule(
    value = "has(self.origin.persistentVolumeClaim) || has(self.allowedNamespaces)",
    message = "allowedNamespaces is required, unless the origin is a claim")
@ValidationRule(
    value = "self.readOnly == oldSelf.readOnly",
    message = "readOnly can't change; make another backend")
@ValidationRule(value = "self.durability == 'Node'", message = "durability: only Node is supported")
public record PccBackendSpec(
    @Required @JsonPropertyDescription("The shared file system. It can't change.")
        OriginSpec origin,
    @Required @JsonPropertyDescription("Where nodes keep their copies.") CacheSpec cache,
    @JsonPropertyDescription(
            "The labels of the nodes that cache. Other nodes serve the backend uncached. Default: all nodes cache.")
        @Nullable Map<String, String> nodeSelector,
    @Size(max = 1000)
        @JsonPropertyDescription(
            "The namespaces whose pods and CacheRules may use the backend; * is all of them. Default: the claim's own.")
        @Nullable List<String> allowedNamespaces,
    @Default("5s")
        @Size(max = 64)
        @JsonPropertyDescription("Restore a dirty file this long after its last close, or Never.")
        String restoreAfter,
    @Default("60s")
        @Size(max = 64)
        @JsonPropertyDescription("Restore a dirty file that stays open this often, or Never.")
        String restoreEvery,
    @Default("3s")
        @Size(max = 64)
        @JsonPropertyDescription(
            "Show a change that was made around the cache within this time, or Never.")
        String revalidate,
    @Default("30s")
        @Size(max = 64)
        @JsonPropertyDescription(
            "How long a call waits for a node or an operator that doesn't answer, before it fails with EIO.")
        String leaseWait,
    @Default("true")
        @JsonPropertyDescription(
            "Let the kernel read and write cached files directly, where it can.")
        boolean passthrough,
    @Default("false")
        @JsonPropertyDescription("Refuse every change, and take no leases. It can't change.")
        boolean readOnly,
    @Default("Node")
        @Size(max = 16)
        @JsonPropertyDescription(
            "Where data is once fsync has returned. Node: on the node's cache disk.")
        String durability,
    @Size(max = 100)
        @JsonPropertyDescription(
            "Expressions over path and fname. Their files are neither cached nor leased.")
        @Nullable List<String> bypass,
    @Size(max = 64)
        @JsonPropertyDescription(
            "Detach a clean file that has gone unused this long. Default: Never.")
        @Nullable String coldAfter,
    @JsonPropertyDescription(
            "By namespace, the most of each node's cache that its files may take, such as 200Gi. The key * is for each namespace that isn't named.")
        @Nullable Map<String, String> quotas,
    @Size(max = 64)
        @JsonPropertyDescription(
            "The most bytes a second that a node fetches for warm-ups and attach commands, such as 200Mi. Default: no limit.")
        @Nullable String warmupBandwidth,
    @Size(max = 64)
        @JsonPropertyDescription(
            "The most bytes a second that a node restores while nothing waits for the file, such as 200Mi. Default: no limit.")
        @Nullable String restoreBandwidth,
    @JsonPropertyDescription(
            "Have each agent log one JSON line for every file that is closed. Default: false.")
        @Nullable Boolean accessLog) {

  @JsonInclude(JsonInclude.Include.NON_NULL)
  @ValidationRule(value = "size(self.paths) == 1", message = "give one cache path")
  public record CacheSpec(
      @Required
          @JsonPropertyDescription(
              "A directory on each node's own disk, under one of the chart's hostRoots. The backend takes a folder of its own name in it.")
          List<String> paths,
      @Size(max = 64)
          @JsonPropertyDescription(
              "The cache's size on each node, such as 800Gi. Default: what its disk has free.")
          @Nullable String size) {}
}
