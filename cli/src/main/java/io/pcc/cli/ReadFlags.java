package io.pcc.cli;

import static io.pcc.cli.Flags.first;

import io.pcc.cache.ReadSettings;
import io.pcc.cache.eviction.EvictionPolicy;
import io.pcc.cache.lease.Sharing;
import io.pcc.crds.InvalidInputException;
import io.pcc.crds.manifest.BackendSpec;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Option;

/** The flags for eviction, read-ahead and peer reads. */
final class ReadFlags {
  @Option(
      names = "--eviction",
      paramLabel = "frequency|lru|random",
      converter = Flags.Eviction.class,
      description = "What a full cache gives up. Default: frequency.")
  private @Nullable EvictionPolicy eviction;

  @Option(
      names = "--read-ahead-memory",
      paramLabel = "SIZE",
      converter = Flags.Memory.class,
      description =
          "For reading ahead in files that aren't being cached: up to 4Gi, or 0 for none. Default: 64Mi.")
  private @Nullable Long readAheadMemory;

  @Option(
      names = "--peers",
      description = "With --coordinator: get blocks from the other nodes that have this flag.")
  private boolean peers;

  @Option(names = "--single-copy", description = "With --peers: keep each block on one node only.")
  private boolean singleCopy;

  ReadSettings readSettings(BackendSpec backend) {
    return new ReadSettings(
        first(eviction, backend.eviction().map(policy -> EvictionPolicy.valueOf(policy.name())))
            .orElse(ReadSettings.DEFAULT.eviction()),
        first(readAheadMemory, backend.readAheadMemory())
            .orElse(ReadSettings.DEFAULT.readAheadBytes()),
        sharing(backend));
  }

  private Sharing sharing(BackendSpec backend) {
    boolean shares = peers || backend.peers().orElse(false);
    if (!singleCopy && !backend.singleCopy().orElse(false)) {
      return shares ? Sharing.PEERS : Sharing.NONE;
    }
    if (!shares) {
      throw new InvalidInputException("--single-copy needs --peers");
    }
    return Sharing.SINGLE_COPY;
  }
}
