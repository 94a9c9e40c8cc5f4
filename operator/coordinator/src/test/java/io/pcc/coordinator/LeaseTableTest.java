package io.pcc.coordinator;

import static org.assertj.core.api.Assertions.assertThat;

import io.pcc.coordinator.LeaseTable.Granted;
import io.pcc.coordinator.LeaseTable.HeldBy;
import io.pcc.coordinator.LeaseTable.Mode;
import java.util.Set;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

class LeaseTableTest {
  private final LeaseTable<String> table = new LeaseTable<>();

  @ParameterizedTest
  @CsvSource({
    "READ,READ,true",
    "SHARED,SHARED,true",
    "WRITE,WRITE,false",
    "READ,WRITE,false",
    "WRITE,READ,false",
    "READ,SHARED,false"
  })
  void twoNodesShareOnlyCompatibleLeases(Mode first, Mode second, boolean shared) {
    table.request("a", "f", first);
    assertThat(table.request("b", "f", second))
        .isEqualTo(shared ? new Granted(2) : new HeldBy(Set.of("a")));
  }

  @Test
  void anOwnerThatAsksToReadStaysTheOwner() {
    table.request("a", "f", Mode.READ);
    table.request("a", "f", Mode.WRITE);
    table.request("a", "f", Mode.READ);
    assertThat(table.request("b", "f", Mode.READ)).isEqualTo(new HeldBy(Set.of("a")));
  }

  @Test
  void aReleaseFreesOnlyItsOwnNodesShare() {
    table.request("a", "f", Mode.READ);
    table.request("b", "f", Mode.READ);
    table.release("a", "f");
    assertThat(table.request("c", "f", Mode.WRITE)).isEqualTo(new HeldBy(Set.of("b")));
    table.release("b", "f");
    assertThat(table.size()).isZero();
  }
}
