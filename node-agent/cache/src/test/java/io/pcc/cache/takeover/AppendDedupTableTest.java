package io.pcc.cache.takeover;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import io.pcc.cache.lease.Owner;
import io.pcc.fuse.keeper.KeeperLink;
import io.pcc.fuse.sys.ErrnoException;
import io.pcc.time.Clock;
import java.time.Duration;
import org.junit.jupiter.api.AutoClose;
import org.junit.jupiter.api.Test;

class AppendDedupTableTest {
  private static final Owner.Ticket TICKET = new Owner.Ticket(7, 1);
  private static final Duration AGE = Duration.ofHours(1);

  @AutoClose private final KeeperLink keeper = KeeperLink.forNewMount("mount");

  @Test
  void theNextAgentKnowsAnAppendThatWasMadeAndNotOneThatWasUnderWay() throws ErrnoException {
    new AppendDedupTable(keeper, Clock.SYSTEM)
        .applyOnce(
            TICKET,
            () -> {
              assertThat(new AppendDedupTable(keeper, Clock.SYSTEM).resolve(TICKET, AGE)).isEmpty();
              return 5;
            });
    assertThat(new AppendDedupTable(keeper, Clock.SYSTEM).resolve(TICKET, AGE)).hasValue(5);
  }

  @Test
  void anAppendThatComesAfterTheQuestionAboutItIsRefused() throws ErrnoException {
    AppendDedupTable appendDedupTable = new AppendDedupTable(keeper, Clock.SYSTEM);
    assertThat(appendDedupTable.resolve(TICKET, AGE)).as("older than the table").isEmpty();
    assertThatThrownBy(() -> appendDedupTable.applyOnce(TICKET, () -> 5))
        .isInstanceOf(Owner.Moved.class);
    assertThat(appendDedupTable.applyOnce(new Owner.Ticket(7, 2), () -> 5)).isEqualTo(5);
  }

  @Test
  void onlyTheOldestLanesAreForgotten() throws ErrnoException {
    AppendDedupTable appendDedupTable = new AppendDedupTable(keeper, Clock.SYSTEM);
    for (int lane = 0; lane < 5000; lane++) {
      appendDedupTable.applyOnce(new Owner.Ticket(lane, 1), () -> 5);
    }
    AppendDedupTable next = new AppendDedupTable(keeper, Clock.SYSTEM);
    for (int lane = 1000; lane < 5000; lane++) {
      assertThat(next.resolve(new Owner.Ticket(lane, 1), AGE)).hasValue(5);
    }
    assertThat(next.resolve(TICKET, AGE)).isEmpty();
  }
}
