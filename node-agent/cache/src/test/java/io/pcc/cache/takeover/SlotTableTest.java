package io.pcc.cache.takeover;

import static org.assertj.core.api.Assertions.assertThat;

import java.util.List;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;

class SlotTableTest {
  private static final int MANY = 100_000;

  private final SlotTable<Long> slotTable = new SlotTable<>(number -> number);

  @Test
  void numbersAreFitToBeTheKeysOfAHashTable() {
    List<Long> numbers =
        Stream.generate(() -> slotTable.<Long>add(number -> number)).limit(MANY).toList();
    assertThat(numbers.getFirst()).isEqualTo(1);
    assertThat(numbers.stream().map(Object::hashCode).distinct().count())
        .isGreaterThan(MANY * 99 / 100);
  }

  @Test
  void aSlotThatIsUsedAgainNeverHasAnOldNumber() {
    List<Long> numbers =
        Stream.generate(
                () -> {
                  long number = slotTable.add(given -> given);
                  slotTable.remove(number);
                  return number;
                })
            .limit(MANY)
            .toList();
    assertThat(numbers).doesNotHaveDuplicates().allMatch(number -> SlotTable.slotOf(number) == 1);
    assertThat(slotTable.<Long>add(given -> given)).isNotIn(numbers);
    assertThat(slotTable.get(numbers.getLast())).isNull();
  }
}
