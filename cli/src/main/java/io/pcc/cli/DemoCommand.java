package io.pcc.cli;

import io.pcc.cache.ReadSettings;
import io.pcc.cache.ResourceLimits;
import io.pcc.cache.Settings;
import io.pcc.cache.restore.Durability;
import io.pcc.cli.show.Output;
import io.pcc.crds.Quantities;
import io.pcc.crds.Units;
import io.pcc.crds.rule.Rule;
import io.pcc.crds.rule.RuleSet;
import io.pcc.mount.CommandException;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.channels.FileChannel;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.StandardOpenOption;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.SplittableRandom;
import java.util.concurrent.Callable;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;

@Command(
    name = "demo",
    description = "Show two nodes at work on a slowed origin of their own, then clean up.")
final class DemoCommand implements Callable<Integer> {
  private static final int MIB = 1 << 20;
  private static final String DATASET = "dataset.bin";
  private static final String CHECKPOINT = "model.ckpt";
  private static final int FILE_MIB = 256;
  private static final long ORIGIN_BYTES_PER_SECOND = 100L * MIB;

  private interface Step {
    void run() throws IOException, CommandException;
  }

  @Mixin private Output output = new Output();

  private final List<Object> steps = new ArrayList<>();
  private final ByteBuffer block = ByteBuffer.allocateDirect(MIB);

  @Override
  public Integer call() throws IOException, CommandException {
    Settings settings =
        new Settings(
            Long.MAX_VALUE,
            new RuleSet(List.of(Rule.parse("fname=*.ckpt rw"), Rule.parse("* ro"))),
            Quantities.NEVER,
            MountCommand.RESTORE_EVERY,
            MountCommand.REVALIDATE,
            Map.of(),
            true,
            false,
            Durability.NODE,
            false,
            ORIGIN_BYTES_PER_SECOND,
            ResourceLimits.NONE,
            ReadSettings.DEFAULT);
    try (DemoCluster demo = new DemoCluster()) {
      output.line(
          "Nodes A and B share the origin "
              + demo.origin
              + ", slowed on purpose to "
              + Units.bytes(ORIGIN_BYTES_PER_SECOND)
              + "/s");
      output.line("to stand in for a network file system. Each step moves " + FILE_MIB + " MiB.");
      write(demo.origin.resolve(DATASET));
      runSteps(demo.origin, demo.mount("A", settings), demo.mount("B", settings));
    }
    output.line("");
    output.line("B read the very bytes that A wrote. All is cleaned up.");
    output.line("For your own data: pcc mount ORIGIN MOUNTPOINT --cache DIR");
    output.json(
        Output.object("originSlowedToBytesPerSecond", ORIGIN_BYTES_PER_SECOND, "steps", steps));
    return 0;
  }

  private void runSteps(Path origin, Path a, Path b) throws IOException, CommandException {
    output.line("");
    measure(
        "A", "cold read", "from the origin, and into the cache", () -> read(a.resolve(DATASET)));
    measure(
        "A",
        "warm read",
        "from the copy, which is in the page cache",
        () -> read(a.resolve(DATASET)));
    measure(
        "A", "cached write", "to the cache disk, with fsync", () -> write(a.resolve(CHECKPOINT)));
    output.line(
        "  B  stat shows "
            + Units.bytes(Files.size(b.resolve(CHECKPOINT)))
            + ", as A says; the origin still holds "
            + Units.bytes(Files.size(origin.resolve(CHECKPOINT))));
    measure(
        "A",
        "restore",
        "to the origin, because B opens the file",
        () -> FileChannel.open(b.resolve(CHECKPOINT)).close());
    measure(
        "B",
        "shared read",
        "of what A wrote, and into its own cache",
        () -> read(b.resolve(CHECKPOINT)));
    if (Files.mismatch(a.resolve(DATASET), origin.resolve(DATASET)) >= 0
        || Files.mismatch(a.resolve(CHECKPOINT), b.resolve(CHECKPOINT)) >= 0
        || Files.mismatch(a.resolve(CHECKPOINT), origin.resolve(CHECKPOINT)) >= 0) {
      throw new CommandException("the nodes and the origin don't hold the same bytes");
    }
  }

  private void measure(String node, String name, String note, Step step)
      throws IOException, CommandException {
    long start = System.nanoTime();
    step.run();
    long bytes = (long) FILE_MIB * MIB;
    long rate = Units.perSecond(bytes, Duration.ofNanos(System.nanoTime() - start));
    output.line("  %s  %-13s %12s/s   %s".formatted(node, name, Units.bytes(rate), note));
    steps.add(Output.object("name", name, "node", node, "bytes", bytes, "bytesPerSecond", rate));
  }

  private void read(Path file) throws IOException {
    try (FileChannel in = FileChannel.open(file)) {
      while (in.read(block.clear()) >= 0) {}
    }
  }

  private void write(Path file) throws IOException {
    byte[] randomBytes = new byte[MIB];
    new SplittableRandom().nextBytes(randomBytes);
    block.clear().put(randomBytes);
    try (FileChannel out =
        FileChannel.open(file, StandardOpenOption.CREATE_NEW, StandardOpenOption.WRITE)) {
      for (int i = 0; i < FILE_MIB; i++) {
        for (block.clear().putInt(0, i); block.hasRemaining(); ) {
          out.write(block);
        }
      }
      out.force(true);
    }
  }
}
