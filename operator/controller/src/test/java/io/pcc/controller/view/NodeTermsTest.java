package io.pcc.controller.view;

import static org.assertj.core.api.Assertions.assertThat;

import io.fabric8.kubernetes.api.model.Node;
import io.fabric8.kubernetes.api.model.NodeSelector;
import io.pcc.controller.Samples;
import java.util.List;
import java.util.Map;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

class NodeTermsTest {
  private static final Node NODE =
      Samples.parse("{metadata: {name: one, labels: {zone: a, cores: '8'}}}", Node.class);

  @ParameterizedTest
  @CsvSource(
      delimiter = '|',
      textBlock =
          """
      zone  | In           | [a, b] | true
      rack  | In           | [a]    | false
      zone  | NotIn        | [a]    | false
      rack  | NotIn        | [a]    | true
      zone  | Exists       | []     | true
      zone  | DoesNotExist | []     | false
      cores | Gt           | ["7"]  | true
      cores | Lt           | ["8"]  | false
      zone  | Gt           | ["1"]  | false
      """)
  void eachOperatorMeansWhatItDoesToTheScheduler(
      String key, String operator, String values, boolean matches) {
    assertThat(
            terms(
                    "{matchExpressions: [{key: %s, operator: %s, values: %s}]}"
                        .formatted(key, operator, values))
                .match(NODE))
        .isEqualTo(matches);
  }

  @Test
  void twoSetsOfTermsMatchTogetherOnlyIfEachDoes() {
    String other = "{matchFields: [{key: metadata.name, operator: In, values: [two]}]}";
    List<NodeTerms> all =
        List.of(
            NodeTerms.ANY,
            NodeTerms.ofLabels(Map.of("zone", "a")),
            terms("{}"),
            terms(other),
            terms(other + ", " + other.replace("two", "one")));
    assertThat(all).map(terms -> terms.match(NODE)).containsExactly(true, true, false, false, true);
    all.forEach(
        one ->
            all.forEach(
                two ->
                    assertThat(one.and(two).match(NODE))
                        .isEqualTo(one.match(NODE) && two.match(NODE))));
  }

  private static NodeTerms terms(String yaml) {
    return new NodeTerms(
        Samples.parse("{nodeSelectorTerms: [" + yaml + "]}", NodeSelector.class)
            .getNodeSelectorTerms());
  }
}
