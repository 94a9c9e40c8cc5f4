package io.pcc.e2e.nfs;

import io.pcc.e2e.rig.Data;
import io.pcc.e2e.rig.Eventually;
import io.pcc.e2e.rig.NfsOrigin;
import io.pcc.e2e.rig.TwoNodeTest;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.concurrent.CompletableFuture;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;

/** The server restarts under two nodes, and their programs only wait. */
@Tag("nfs")
class ServerRestartTest extends TwoNodeTest {
  @Test
  void openFilesLocksAndDirtyDataOutlastIt() throws IOException {
    NfsOrigin nfs = NfsOrigin.get();
    join("--rule", "fname=plain* none", "--rule", "* rw", "--restore-after", "0");
    Path signals = rig.directory("signals");
    CompletableFuture<String> program =
        CompletableFuture.supplyAsync(
            () ->
                onBoth(
                    """
                    def ask(what):
                        put(sys.argv[1] + '/' + what, b'')
                        until(lambda: not os.path.exists(sys.argv[1] + '/' + what))
                    def is_locked():
                        attempt = lambda: fcntl.lockf(os.open(B + 'plain-lock', os.O_RDWR), fcntl.LOCK_EX | fcntl.LOCK_NB)
                        return not done(spawn(attempt, quiet=True))
                    data = os.urandom(8 * MIB)
                    plain, lock, checkpoint = (os.open(A + name, os.O_RDWR | os.O_CREAT) for name in ('plain', 'plain-lock', 'checkpoint'))
                    fcntl.lockf(lock, fcntl.LOCK_EX)
                    os.write(plain, b'before')
                    os.write(checkpoint, data[:MIB])

                    import threading
                    ask('stop')
                    def finish():
                        assert os.write(checkpoint, data[MIB:]) == 7 * MIB
                        os.close(checkpoint)
                    (writer := threading.Thread(target=finish)).start()
                    writer.join(2)
                    ask('start')
                    writer.join()

                    os.write(plain, b' after')
                    os.close(plain)
                    assert get(B + 'checkpoint') == data and get(B + 'plain') == b'before after'
                    assert is_locked()
                    os.close(lock)
                    until(lambda: not is_locked())
                    """,
                    signals));
    answer(program, signals.resolve("stop"), () -> nfs.stopServer(rig));
    answer(program, signals.resolve("start"), nfs::startServer);
    program.join();
    a.restoreUntilClean();
    Data.assertContent(
        nfs.atServer(origin).resolve("checkpoint"), Files.readAllBytes(b.file("checkpoint")));
    assertNoConflicts();
  }

  private static void answer(CompletableFuture<?> program, Path request, Runnable action)
      throws IOException {
    Eventually.until(() -> program.isDone() || Files.exists(request));
    if (Files.exists(request)) {
      action.run();
      Files.delete(request);
    }
  }
}
