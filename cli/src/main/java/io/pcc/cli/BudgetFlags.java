package io.pcc.cli;

import static io.pcc.cli.Flags.first;

import io.pcc.cache.ResourceLimits;
import io.pcc.crds.Quantities;
import io.pcc.crds.manifest.BackendSpec;
import java.time.Duration;
import java.util.Map;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Option;

/** The flags that limit a mount's use of its cache disks and of the origin. */
final class BudgetFlags {
  @Option(
      names = "--headroom",
      paramLabel = "SIZE",
      converter = Flags.Size.class,
      description =
          "Keep at least this much free on each cache disk, for writers. Default: a tenth of it.")
  private @Nullable Long headroom;

  @Option(
      names = "--cold-after",
      paramLabel = "TIME",
      converter = Flags.Interval.class,
      description = "Detach a clean file that has gone unused this long. Default: never.")
  private @Nullable Duration coldAfter;

  @Option(
      names = "--warmup-bandwidth",
      paramLabel = "SIZE",
      converter = Flags.Bandwidth.class,
      description = "The most bytes a second for attach and pin, such as 200Mi.")
  private @Nullable Long warmupBandwidth;

  @Option(
      names = "--restore-bandwidth",
      paramLabel = "SIZE",
      converter = Flags.Bandwidth.class,
      description = "The most bytes a second for restores that nothing waits for.")
  private @Nullable Long restoreBandwidth;

  @Option(
      names = "--scrub-every",
      paramLabel = "TIME",
      converter = Flags.Interval.class,
      description = "Check every copy against its checksums this often, or never. Default: 7d.")
  private @Nullable Duration scrubEvery;

  @Option(
      names = "--scrub-bandwidth",
      paramLabel = "SIZE",
      converter = Flags.Bandwidth.class,
      description = "The most bytes a second that a scrub reads. Default: 200Mi.")
  private @Nullable Long scrubBandwidth;

  ResourceLimits budgets(BackendSpec backend) {
    return new ResourceLimits(
        first(coldAfter, backend.coldAfter()).orElse(Quantities.NEVER),
        Map.of(),
        first(warmupBandwidth, backend.warmupBandwidth()).orElse(0L),
        first(restoreBandwidth, backend.restoreBandwidth()).orElse(0L),
        first(headroom, backend.headroom()).orElse(0L),
        first(scrubEvery, backend.scrubEvery()).orElse(ResourceLimits.SCRUB_EVERY),
        first(scrubBandwidth, backend.scrubBandwidth())
            .orElse(ResourceLimits.SCRUB_BYTES_PER_SECOND));
  }
}
