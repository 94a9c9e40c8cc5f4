package io.pcc.cli;

import com.google.protobuf.ByteString;
import io.pcc.cache.Settings;
import io.pcc.cli.agent.Failure;
import io.pcc.cli.show.Output;
import io.pcc.cli.show.Units;
import io.pcc.crds.Quantities;
import io.pcc.crds.rule.Rule;
import io.pcc.crds.rule.RuleSet;
import io.pcc.proto.control.ApplyRequest;
import io.pcc.proto.control.Verb;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.channels.FileChannel;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.StandardOpenOption;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.SplittableRandom;
import java.util.concurrent.Callable;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;

@Command(
    name = "demo",
    description = "Show the cache at work on a slowed origin of its own, then clean up.")
final class DemoCommand implements Callable<Integer> {
  private static final int MIB = 1 << 20;
  private static final int FILE_MIB = 256;
  private static final long ORIGIN_BYTES_PER_SECOND = 100L * MIB;

  private interface Step {
    void run() throws IOException, Failure;
  }

  @Mixin private Output output = new Output();

  private final List<Object> steps = new ArrayList<>();
  private final ByteBuffer block = ByteBuffer.allocateDirect(MIB);

  @Override
  public Integer call() throws IOException, Failure {
    Settings settings =
        new Settings(
            Long.MAX_VALUE,
            new RuleSet(List.of(Rule.parse("fname=*.ckpt rw"), Rule.parse("* ro"))),
            Quantities.NEVER,
            MountCommand.RESTORE_EVERY,
            MountCommand.REVALIDATE,
            true,
            false,
            ORIGIN_BYTES_PER_SECOND);
    try (DemoMount demo = new DemoMount()) {
      output.line(
          "The origin is "
              + demo.origin
              + ", slowed on purpose to "
              + Units.bytes(ORIGIN_BYTES_PER_SECOND)
              + "/s");
      output.line("to stand in for a network file system. Each step moves " + FILE_MIB + " MiB.");
      write(demo.origin.resolve("dataset.bin"));
      demo.mount(settings);
      output.line("");
      Path dataset = demo.mountPoint.resolve("dataset.bin");
      Path checkpoint = demo.mountPoint.resolve("model.ckpt");
      measure("cold read", "from the origin, and into the cache", () -> read(dataset));
      measure("warm read", "from the copy, which is in the page cache", () -> read(dataset));
      measure("cached write", "to the cache disk, with fsync", () -> write(checkpoint));
      long sizeBefore = Files.size(demo.origin.resolve("model.ckpt"));
      measure(
          "restore",
          "to the origin, which held " + Units.bytes(sizeBefore) + " of it before",
          () -> restore(demo));
      for (Path file : List.of(dataset, checkpoint)) {
        if (Files.mismatch(file, demo.origin.resolve(file.getFileName())) >= 0) {
          throw new Failure(file.getFileName() + " differs between the mount and the origin");
        }
      }
    }
    output.line("");
    output.line("Both files were the same at the origin and through the mount. All is cleaned up.");
    output.line("For your own data: pcc mount ORIGIN MOUNTPOINT --cache DIR");
    output.json(
        Output.object("originSlowedToBytesPerSecond", ORIGIN_BYTES_PER_SECOND, "steps", steps));
    return 0;
  }

  private void measure(String name, String note, Step step) throws IOException, Failure {
    long start = System.nanoTime();
    step.run();
    long bytes = (long) FILE_MIB * MIB;
    long rate = Units.perSecond(bytes, Duration.ofNanos(System.nanoTime() - start));
    output.line("  %-13s %12s/s   %s".formatted(name, Units.bytes(rate), note));
    steps.add(Output.object("name", name, "bytes", bytes, "bytesPerSecond", rate));
  }

  private void read(Path file) throws IOException {
    try (FileChannel in = FileChannel.open(file)) {
      while (in.read(block.clear()) >= 0) {}
    }
  }

  private void write(Path file) throws IOException {
    byte[] noise = new byte[MIB];
    new SplittableRandom().nextBytes(noise);
    block.clear().put(noise);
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

  private static void restore(DemoMount demo) throws Failure {
    ApplyRequest request =
        ApplyRequest.newBuilder()
            .setVerb(Verb.VERB_RESTORE)
            .addPaths(ByteString.copyFromUtf8("model.ckpt"))
            .build();
    try (Results results = new Results()) {
      demo.agent().apply(request, event -> results.add(demo.mount(), event));
      if (results.anyFailed()) {
        throw new Failure("the restore failed");
      }
    }
  }
}
