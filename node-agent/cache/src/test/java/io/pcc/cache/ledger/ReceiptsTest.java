package io.pcc.cache.ledger;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import io.pcc.cache.lease.Owner;
import io.pcc.fuse.keeper.KeeperLink;
import io.pcc.fuse.sys.ErrnoException;
import java.time.Duration;
import org.junit.jupiter.api.AutoClose;
import org.junit.jupiter.api.Test;

class ReceiptsTest {
  private static final Owner.Ticket TICKET = new Owner.Ticket(7, 1);
  private static final Duration AGE = Duration.ofHours(1);

  @AutoClose private final KeeperLink keeper = KeeperLink.fresh("mount");

  @Test
  void theNextAgentKnowsAnAppendThatWasMadeAndNotOneThatWasUnderWay() throws ErrnoException {
    new Receipts(keeper)
        .once(
            TICKET,
            () -> {
              assertThat(new Receipts(keeper).settle(TICKET, AGE)).isEmpty();
              return 5;
            });
    assertThat(new Receipts(keeper).settle(TICKET, AGE)).hasValue(5);
  }

  @Test
  void anAppendThatComesAfterTheQuestionAboutItIsRefused() throws ErrnoException {
    Receipts receipts = new Receipts(keeper);
    assertThat(receipts.settle(TICKET, AGE)).as("older than the table").isEmpty();
    assertThatThrownBy(() -> receipts.once(TICKET, () -> 5)).isInstanceOf(Owner.Moved.class);
    assertThat(receipts.once(new Owner.Ticket(7, 2), () -> 5)).isEqualTo(5);
  }

  @Test
  void onlyTheOldestLanesAreForgotten() throws ErrnoException {
    Receipts receipts = new Receipts(keeper);
    for (int lane = 0; lane < 5000; lane++) {
      receipts.once(new Owner.Ticket(lane, 1), () -> 5);
    }
    Receipts next = new Receipts(keeper);
    for (int lane = 1000; lane < 5000; lane++) {
      assertThat(next.settle(new Owner.Ticket(lane, 1), AGE)).hasValue(5);
    }
    assertThat(next.settle(TICKET, AGE)).isEmpty();
  }
}
