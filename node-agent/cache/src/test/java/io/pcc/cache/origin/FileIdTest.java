package io.pcc.cache.origin;

import static io.pcc.fuse.sys.Posix.S_IFREG;
import static org.assertj.core.api.Assertions.assertThat;

import io.pcc.fuse.sys.BytePath;
import org.junit.jupiter.api.Test;

class FileIdTest {
  @Test
  void theHashThatNamesStoredCopiesNeverChanges() {
    assertThat(Origin.idAt(S_IFREG, BytePath.of("d/f")))
        .hasToString("1c84b76df0589981d98b92a2d02dceb7");
  }
}
