package io.pcc.crds;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.ValueSource;

class QuantitiesTest {
  @ParameterizedTest
  @CsvSource({
    "100Gi,107374182400",
    "1G,1000000000",
    "1.5Mi,1572864",
    "2GiB,2147483648",
    "1048576,1048576"
  })
  void aCacheSizeIsAKubernetesQuantity(String text, long bytes) {
    assertThat(Quantities.cacheSize(text)).isEqualTo(bytes);
  }

  @ParameterizedTest
  @ValueSource(strings = {"", "-1Gi", "0", "100", "10Qi", "1 Gi", "1,5Gi", "500m", "99999999Pi"})
  void aBadCacheSizeIsRefusedByName(String text) {
    assertThatThrownBy(() -> Quantities.cacheSize(text))
        .isInstanceOf(InvalidInputException.class)
        .hasMessageContaining("'" + text + "'");
  }

  @ParameterizedTest
  @CsvSource({"64K,65536", "2g,2147483648", "1Gi,1073741824", "3,3145728", "10B,10", "0,0"})
  void aRuleSizeIsBinaryAndABareNumberIsMebibytes(String text, long bytes) {
    assertThat(Quantities.ruleSize(text)).isEqualTo(bytes);
  }

  @ParameterizedTest
  @CsvSource({"0,0", "250ms,250", "1.5s,1500", "1h30m,5400000", "7d,604800000"})
  void durationsAddTheirParts(String text, long millis) {
    assertThat(Quantities.duration(text)).hasMillis(millis);
  }

  @ParameterizedTest
  @ValueSource(strings = {"", "5", "-1s", "5s ", "soon", "9999999999999999d"})
  void aBadDurationIsRefused(String text) {
    assertThatThrownBy(() -> Quantities.duration(text)).isInstanceOf(InvalidInputException.class);
  }
}
