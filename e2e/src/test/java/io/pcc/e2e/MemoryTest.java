package io.pcc.e2e;

import static org.assertj.core.api.Assertions.assertThat;

import io.pcc.e2e.rig.MountTest;
import io.pcc.e2e.rig.Passthrough;
import io.pcc.e2e.rig.PccMount;
import io.pcc.e2e.rig.Shell;
import java.io.IOException;
import java.nio.file.Path;
import java.time.Duration;
import java.util.List;
import org.junit.jupiter.api.Test;

/** {@code -Dmemory.seconds=600} selects the ten-minute run. */
@Passthrough.NeverAlternates
class MemoryTest extends MountTest {
  private static final long LIMIT = 512L * MIB;

  /** In a run at least this long, JIT compilation is mostly done within the first half. */
  private static final int LONG_RUN_SECONDS = 300;

  /**
   * The readers verify what they read from files that are four times the cache's size, and that an
   * outsider keeps replacing. The script prints the agent's peak RSS in each tenth of the run, and
   * what the agent had open at the end.
   */
  private static final String READERS =
      """
      import random
      origin, agent, seconds = sys.argv[1], '/proc/' + sys.argv[2], int(sys.argv[3])
      def content(number):
          return b'%07d.' % number * (3 * MIB // 8 if number % 20 == 0 else 2048)
      def make(number):
          put(origin + '/new', content(number))
          os.rename(origin + '/new', f'{origin}/{number}')
      for number in range(800):
          make(number)
      start = time.monotonic()
      def read(choice):
          reads = 0
          while time.monotonic() < start + seconds or reads < 20:
              reads += 1
              number = choice.randrange(800)
              try:
                  assert get(str(number)) == content(number), number
              except OSError as error:
                  assert error.errno == errno.ESTALE, error  # it was replaced while it was being opened
      readers = [spawn(lambda: read(random.Random(seed))) for seed in range(64)]
      def status(field):
          return int(get(agent + '/status').split(field)[1].split()[0])
      choice = random.Random(64)
      for tenth in range(1, 11):
          resident = status(b'VmRSS:')
          while time.monotonic() < start + seconds * tenth / 10:
              make(choice.randrange(800))
              resident = max(resident, status(b'VmRSS:'))
              time.sleep(0.05)
          print(resident >> 10, status(b'Threads:'), len(os.listdir(agent + '/fd')))
      assert all([done(reader) for reader in readers])
      """;

  @Test
  void sixtyFourReadersLeaveTheAgentsMemoryLevel() throws IOException {
    int seconds = Integer.getInteger("memory.seconds", 4);
    rig.useOptimisingCompiler();
    rig.limitMemory(LIMIT);
    PccMount mount = rig.mountLocal("--size", "32Mi", LRU);
    Path top = mount.point;
    List<String> tenths =
        Shell.pythonFor(
                Duration.ofSeconds(seconds + 180), top, READERS, mount.origin, mount.pid(), seconds)
            .lines()
            .toList();
    System.out.printf(
        "passthrough=%b, %,d opens. MiB resident, threads and descriptors in each tenth: %s%n",
        passthrough, mount.requests("OPEN"), tenths);

    List<Long> resident =
        tenths.stream().map(line -> MIB * Long.parseLong(line.split(" ", -1)[0])).toList();
    assertThat(mount.counter("evictions")).isPositive();
    assertThat(resident).hasSize(10).allMatch(bytes -> bytes < LIMIT * 7 / 8);
    if (seconds >= LONG_RUN_SECONDS) {
      long firstHalf = resident.subList(0, 5).stream().max(Long::compare).orElseThrow();
      assertThat(resident.subList(5, 10)).allMatch(bytes -> bytes < firstHalf * 1.1);
    }
  }
}
