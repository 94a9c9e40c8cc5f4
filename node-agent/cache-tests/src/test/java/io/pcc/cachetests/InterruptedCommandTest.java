package io.pcc.cachetests;

import static org.assertj.core.api.Assertions.assertThat;

import io.pcc.cachetests.rig.CacheTest;
import io.pcc.cachetests.rig.CommandResult;
import io.pcc.cachetests.rig.Node;
import io.pcc.cachetests.rig.Rig;
import java.io.IOException;
import java.util.concurrent.CompletableFuture;
import org.junit.jupiter.api.Test;

class InterruptedCommandTest extends CacheTest {
  @Test
  void restoringAllIsNoSuccessWhileARestoreStillRuns() throws IOException {
    Node node = rig.mount(options.rules("* rw").neverRestoring());
    node.files().write("f", "data");
    CompletableFuture<Void> originResponds = new CompletableFuture<>();
    node.inject((_, _) -> originResponds.join());

    Thread.currentThread().interrupt();
    boolean allRestored = node.cache().commandRunner().restoreAll(new CommandResult());
    assertThat(Thread.interrupted()).isTrue();
    originResponds.complete(null);

    Rig.await("the restore to end", () -> node.stats().usage().dirtyFiles() == 0);
    assertThat(allRestored).isFalse();
  }
}
