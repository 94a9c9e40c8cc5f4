package io.pcc.e2e.nodes;

import static org.assertj.core.api.Assertions.assertThat;

import com.fasterxml.jackson.databind.JsonNode;
import io.pcc.e2e.rig.CoordinatorProcess;
import io.pcc.e2e.rig.Eventually;
import io.pcc.e2e.rig.Mounted;
import io.pcc.e2e.rig.RigTest;
import io.pcc.e2e.rig.Shell;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.List;
import java.util.SplittableRandom;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.locks.LockSupport;
import org.junit.jupiter.api.Test;

/**
 * Two nodes under seeded faults. {@code -Dchaos.faults} and {@code -Dchaos.seed} make a longer or
 * another run.
 */
class ChaosTest extends RigTest {
  private enum Fault {
    AGENT,
    KEEPER,
    COORDINATOR,
    CUT,
    FULL_DISK
  }

  /**
   * Changes a file on one node, and reads it on either. The only error allowed is a passthrough
   * write on a full disk, after which the file is written anew. It counts its steps in the size of
   * a file, and ends by printing what each file must hold.
   */
  private static final String WORK =
      """
      import hashlib, random
      nodes, signals, choice = sys.argv[1:3], sys.argv[3], random.Random(int(sys.argv[4]))
      steps = os.open(signals + '/steps', os.O_WRONLY | os.O_APPEND)
      model = {}
      def change(path, old):
          data = choice.randbytes(choice.choice((100, 70_000, 1_500_000)))
          how = 'whole' if old is None or len(old) > 3 * MIB else choice.choice(('whole', 'rename', 'append', 'patch'))
          at = len(old) if how == 'append' else choice.randrange(len(old)) if how == 'patch' else 0
          with open(path + '.tmp' if how == 'rename' else path, {'append': 'ab', 'patch': 'r+b'}.get(how, 'wb')) as file:
              file.seek(at)
              file.write(data)
          if how == 'rename':
              os.rename(path + '.tmp', path)
          return data if how in ('whole', 'rename') else old[:at] + data + old[at + len(data):]
      while not os.path.exists(signals + '/stop'):
          name = 'f%d' % choice.randrange(6)
          try:
              model[name] = change(choice.choice(nodes) + '/' + name, model.pop(name, None))
          except OSError as error:
              if error.errno != errno.ENOSPC or not os.path.exists(signals + '/full'):
                  raise
          for name in choice.sample(sorted(model), min(2, len(model))):
              assert get(choice.choice(nodes) + '/' + name) == model[name], name
          os.write(steps, b'.')
      print(json.dumps({name: hashlib.sha256(data).hexdigest() for name, data in model.items()}))
      """;

  @Test
  void noAcknowledgedByteIsLostAndNoReadIsStale() throws IOException {
    long seed = Long.getLong("chaos.seed", 1);
    int faults = Integer.getInteger("chaos.faults", 8);
    Path origin = rig.networkDirectory();
    CoordinatorProcess coordinator = new CoordinatorProcess(rig).start();
    List<Object> flags = List.of(RW, "--revalidate", "never", "--restore-after", "1s");
    List<Mounted> nodes =
        List.of(
            rig.mountKept(origin, rig.disk(64).resolve("cache"), coordinator.joinAs("a"), flags),
            rig.mountKept(
                rig.slowOrigin().asOutsider(origin),
                rig.disk(64).resolve("cache"),
                coordinator.joinAs("b"),
                flags));
    Path signals = rig.directory("signals");
    Path steps = Files.createFile(signals.resolve("steps"));
    CompletableFuture<String> work =
        CompletableFuture.supplyAsync(
            () ->
                Shell.pythonFor(
                    Duration.ofSeconds(120 + 30L * faults),
                    Path.of("/"),
                    WORK,
                    nodes.get(0).point,
                    nodes.get(1).point,
                    signals,
                    seed));
    Runnable progress =
        () -> {
          long before = steps.toFile().length();
          Eventually.until(() -> work.isDone() || steps.toFile().length() > before + 3);
        };

    SplittableRandom random = new SplittableRandom(seed);
    try {
      for (int i = 0; i < faults && !work.isDone(); i++) {
        progress.run();
        Mounted node = nodes.get(random.nextInt(2));
        // Each kind comes once before chance takes over.
        switch (Fault.values()[
            i < Fault.values().length ? i : random.nextInt(Fault.values().length)]) {
          case AGENT -> node.replaceAgent();
          case KEEPER -> node.replaceKeeper();
          case COORDINATOR -> {
            coordinator.kill();
            coordinator.start();
          }
          case CUT -> {
            rig.cutOrigin();
            LockSupport.parkNanos(Duration.ofMillis(random.nextInt(1500)).toNanos());
            rig.slowOrigin().heal();
          }
          case FULL_DISK -> {
            Path filler = node.cache.resolveSibling("filler");
            Path full = Files.createFile(signals.resolve("full"));
            assertThat(Shell.run("dd", "if=/dev/zero", "of=" + filler, "bs=64K").err())
                .contains("No space");
            progress.run();
            Files.delete(filler);
            progress.run();
            Files.delete(full);
          }
        }
      }
    } finally {
      Files.createFile(signals.resolve("stop"));
    }

    JsonNode expected = Mounted.json(work.join());
    assertThat(expected).isNotEmpty();
    for (Mounted node : nodes) {
      Eventually.passes(
          () -> {
            node.restoreAll();
            assertThat(node.stat("dirtyBytes")).isZero();
          });
      assertThat(node.stats().get("conflicts")).isEmpty();
    }
    expected
        .properties()
        .forEach(
            file ->
                Eventually.passes(
                    () ->
                        assertThat(Shell.run("sha256sum", origin.resolve(file.getKey())).ok())
                            .startsWith(file.getValue().asText())));
  }
}
