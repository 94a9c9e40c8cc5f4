package io.pcc.e2e.nfs;

import static org.assertj.core.api.Assertions.assertThat;

import io.pcc.e2e.rig.Data;
import io.pcc.e2e.rig.Eventually;
import java.io.IOException;
import java.nio.file.Files;
import java.util.List;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.EnumSource;

/** The NFS client's own caches, and its server's lack of state, don't show through the mount. */
class ClientCacheTest extends SharedMountsTest {
  @Override
  List<String> flags() {
    return List.of("--rule", "* rw", "--revalidate", "3s");
  }

  /**
   * The agent, its kernel and the NFS client each remember an answer, and their timeouts must not
   * add up. So the first look and the change come at several offsets. A look is judged by when it
   * began, which a busy machine can't make wrong.
   */
  @ParameterizedTest
  @EnumSource(names = {"ALONE", "SAME_NODE"})
  void anOutsidersNewRemovedAndRenamedNamesShowWithinRevalidate(Nodes nodes) throws IOException {
    directory(nodes)
        .run(
            """
            import concurrent.futures, itertools
            REVALIDATE = 3
            changes = {
                'create': (lambda d: put(d + 'new', b''), {'old', 'new'}),
                'unlink': (lambda d: os.unlink(d + 'old'), set()),
                'rename': (lambda d: os.rename(d + 'old', d + 'new'), {'new'})}
            looks = {
                'stat': lambda d: {name for name in ('old', 'new') if os.path.exists(d + name)},
                'list': lambda d: set(os.listdir(d))}
            cases = list(itertools.product(changes, looks, [(2, 3.4), (2.5, 6.5), (1.5, 6.5)]))
            for number in range(len(cases)):
                os.mkdir(f'{SERVER}{number}')
                put(f'{SERVER}{number}/old', b'')
            until(lambda: os.path.exists(f'{USED}{len(cases) - 1}'))

            def lateness(number):
                change, look, (first_look, changed_at) = cases[number]
                here, there = f'{USED}{number}/', f'{SERVER}{number}/'
                start = time.monotonic()
                os.stat(here)
                time.sleep(first_look)
                while time.monotonic() - start < changed_at:
                    assert looks[look](here) == {'old'}
                    time.sleep(0.1)
                changes[change][0](there)
                changed, late = time.monotonic(), 0
                while (began := time.monotonic() - changed) < 2 * REVALIDATE and looks[look](here) != changes[change][1]:
                    late = began
                    time.sleep(0.1)
                return round(late, 1)
            with concurrent.futures.ThreadPoolExecutor(len(cases)) as pool:
                results = zip(cases, pool.map(lateness, range(len(cases))))
            stale = [(case, late) for case, late in results if late > REVALIDATE + 0.2]
            assert not stale, stale
            """);
  }

  /** An NFSv3 server keeps nothing for an open file, so its handle is stale at once. */
  @ParameterizedTest
  @CsvSource({"OTHER_NODE,rename", "OTHER_NODE,unlink", "ALONE,rename"})
  void aCachedFileThatIsOpenOutlivesItsName(Nodes nodes, String how) throws IOException {
    Directory top = directory(nodes);
    Files.createFile(top.used().resolve("f"));
    top.mount().restoreUntilClean();
    byte[] old = Data.writeSettled(top.atServer().resolve("f"), 27_000);
    String name = top.used().getFileName() + "/f";
    Eventually.passes(
        () -> {
          Data.assertContent(top.used().resolve("f"), old);
          assertThat(top.mount().state(name).get("cachedBytes").asInt()).isEqualTo(old.length);
        });
    top.run(
        """
        old, there = get(SERVER + 'f'), SERVER if CHANGED == USED else CHANGED
        with open(USED + 'f', 'rb', buffering=0) as reader:
            if sys.argv[1] == 'rename':
                put(there + 'next', b'new')
                os.rename(there + 'next', there + 'f')
            else:
                os.unlink(there + 'f')
            assert os.pread(reader.fileno(), 99999, 0) == old
            until(lambda: get(USED + 'f') == b'new' if sys.argv[1] == 'rename' else not os.path.exists(USED + 'f'))
            os.posix_fadvise(reader.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)
            assert os.fstat(reader.fileno()).st_size == len(old)
            assert os.pread(reader.fileno(), 99999, 0) == old
        """,
        how);
  }
}
