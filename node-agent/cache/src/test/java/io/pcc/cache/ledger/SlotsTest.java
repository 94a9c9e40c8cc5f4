package io.pcc.cache.ledger;

import static org.assertj.core.api.Assertions.assertThat;

import java.util.List;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;

class SlotsTest {
  private static final int MANY = 100_000;

  private final Slots<Long> slots = new Slots<>(number -> number);

  @Test
  void numbersAreFitToBeTheKeysOfAHashTable() {
    List<Long> numbers =
        Stream.generate(() -> slots.<Long>add(number -> number)).limit(MANY).toList();
    assertThat(numbers.getFirst()).isEqualTo(1);
    assertThat(numbers.stream().map(Object::hashCode).distinct().count())
        .isGreaterThan(MANY * 99 / 100);
  }

  @Test
  void aSlotThatIsUsedAgainNeverHasAnOldNumber() {
    List<Long> numbers =
        Stream.generate(
                () -> {
                  long number = slots.add(given -> given);
                  slots.remove(number);
                  return number;
                })
            .limit(MANY)
            .toList();
    assertThat(numbers).doesNotHaveDuplicates().allMatch(number -> Slots.slotOf(number) == 1);
    assertThat(slots.<Long>add(given -> given)).isNotIn(numbers);
    assertThat(slots.get(numbers.getLast())).isNull();
  }
}
