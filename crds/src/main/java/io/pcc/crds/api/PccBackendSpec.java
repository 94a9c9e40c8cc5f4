package io.pcc.crds.api;

import com.fasterxml.jackson.annotation.JsonClassDescription;
import com.fasterxml.jackson.annotation.JsonInclude;
import com.fasterxml.jackson.annotation.JsonPropertyDescription;
import io.fabric8.generator.annotation.Default;
import io.fabric8.generator.annotation.Required;
import io.fabric8.generator.annotation.Size;
import io.fabric8.generator.annotation.ValidationRule;
import io.pcc.crds.TrustedDirectories;
import io.pcc.crds.origin.OriginCodes;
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
@ValidationRule(
    value = "self.durability in ['Node', 'Origin']",
    message = "durability must be Node or Origin")
@ValidationRule(
    value =
        "!has(self.offline) || !self.offline || self.readOnly || has(self.origin.s3) || has(self.origin.http)",
    message = "only a readOnly backend can be offline")
@ValidationRule(
    value = "!has(self.singleCopy) || !self.singleCopy || (has(self.peers) && self.peers)",
    message = "singleCopy needs peers: true")
@ValidationRule(
    value = "!has(self.offline) || !self.offline || !has(self.peers) || !self.peers",
    message = "a backend with peers can't be offline")
public record PccBackendSpec(
    @Required
        @JsonPropertyDescription(
            "The shared file system, bucket or web server. Its place can't change.")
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
        @JsonPropertyDescription(
            "Refuse every change, and take no leases. It can't change. A bucket or a web server is read-only without it.")
        boolean readOnly,
    @Default("Node")
        @Size(max = 16)
        @JsonPropertyDescription(
            "Where data is once fsync has returned. Node: on the node's cache disk. Origin: at the origin, and writers get no passthrough.")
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
        @Nullable Boolean accessLog,
    @JsonPropertyDescription(
            "Go on serving the copies of a readOnly backend while its origin doesn't answer. Default: false.")
        @Nullable Boolean offline,
    @Size(max = 64)
        @JsonPropertyDescription(
            "Check every copy against its checksums this often, or Never. Default: 7d.")
        @Nullable String scrubEvery,
    @Size(max = 64)
        @JsonPropertyDescription(
            "The most bytes a second that a node reads for a scrub. Default: 200Mi.")
        @Nullable String scrubBandwidth,
    @Size(max = 64)
        @JsonPropertyDescription(
            "The memory that each node may use to read ahead in files that it isn't caching: up to 4Gi, or \"0\" for none. Default: 64Mi.")
        @Nullable String readAheadMemory,
    @JsonPropertyDescription(
            "Have the nodes that cache get blocks from each other, so that only one asks the origin for each. Default: false.")
        @Nullable Boolean peers,
    @JsonPropertyDescription(
            "With peers, keep each block on one node only, so that the nodes' disks add up. Default: false.")
        @Nullable Boolean singleCopy,
    @Size(max = OriginCodes.MAX_CODES)
        @JsonPropertyDescription(
            "Codes from nodes' refusals, each of which confirms that two origins are one. kubectl pcc same-origin adds one.")
        @Nullable List<String> sameOrigin,
    @JsonPropertyDescription(
            "How much the agents log. Debug traces every request of this backend. Default: Info.")
        @Nullable LogLevel logLevel,
    @Size(max = TrustedDirectories.MAX_COUNT)
        @JsonPropertyDescription(
            "By directory, from the origin's root, revalidate for all under it, such as 1h. For data that only this backend's pods change.")
        @Nullable Map<String, String> revalidateUnder) {

  /** The fields of the first release. */
  public PccBackendSpec(
      OriginSpec origin,
      CacheSpec cache,
      @Nullable Map<String, String> nodeSelector,
      @Nullable List<String> allowedNamespaces,
      String restoreAfter,
      String restoreEvery,
      String revalidate,
      String leaseWait,
      boolean passthrough,
      boolean readOnly,
      String durability,
      @Nullable List<String> bypass,
      @Nullable String coldAfter,
      @Nullable Map<String, String> quotas,
      @Nullable String warmupBandwidth,
      @Nullable String restoreBandwidth,
      @Nullable Boolean accessLog,
      @Nullable Boolean offline,
      @Nullable String scrubEvery,
      @Nullable String scrubBandwidth,
      @Nullable String readAheadMemory,
      @Nullable Boolean peers,
      @Nullable Boolean singleCopy) {
    this(
        origin,
        cache,
        nodeSelector,
        allowedNamespaces,
        restoreAfter,
        restoreEvery,
        revalidate,
        leaseWait,
        passthrough,
        readOnly,
        durability,
        bypass,
        coldAfter,
        quotas,
        warmupBandwidth,
        restoreBandwidth,
        accessLog,
        offline,
        scrubEvery,
        scrubBandwidth,
        readAheadMemory,
        peers,
        singleCopy,
        null,
        null,
        null);
  }

  /** A bucket and a web server do, whatever {@code readOnly} says. */
  public boolean refusesChanges() {
    return readOnly || origin.s3() != null || origin.http() != null;
  }

  /** Peers find each other through the coordinator, even where nothing is written. */
  public boolean needsCoordinator() {
    return !refusesChanges() || Boolean.TRUE.equals(peers);
  }

  @JsonInclude(JsonInclude.Include.NON_NULL)
  @ValidationRule(
      value = "size(self.paths) >= 1 && size(self.paths) <= 32",
      message = "give 1 to 32 cache paths")
  public record CacheSpec(
      @Required
          @JsonPropertyDescription(
              "A directory on each of a node's own disks, under the chart's hostRoots. The backend takes a folder of its own name in each.")
          List<String> paths,
      @Size(max = 64)
          @JsonPropertyDescription(
              "The cache's size on each node, such as 800Gi. Default: what its disks have free.")
          @Nullable String size,
      @Size(max = 64)
          @JsonPropertyDescription(
              "Keep at least this much free on each disk, for writers. Default: a tenth of it.")
          @Nullable String headroom,
      @JsonPropertyDescription(
              "Leave a path alone on a node where it is on the root file system. Default: false.")
          @Nullable Boolean requireMount,
      @JsonPropertyDescription(
              "What a full cache gives up. LRU: what was used longest ago. Random: anything. Default: Frequency, which is LRU, but only for data that is read more often.")
          @Nullable Eviction eviction) {}
}
