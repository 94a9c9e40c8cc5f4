package io.pcc.daemon.backend;

import static org.assertj.core.api.Assertions.assertThat;

import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

class PodRulesTest {
  private static final String UID = "0f3c2a9e-1b4d-4c6e-8a7f-5d2e9b1c3a40";

  @ParameterizedTest
  @ValueSource(
      strings = {
        "4:memory:/kubepods/burstable/pod"
            + UID
            + "/77aa\n3:cpu:/kubepods/burstable/pod"
            + UID
            + "/77aa\n",
        "0::/kubepods.slice/kubepods-besteffort.slice/kubepods-besteffort-pod0f3c2a9e_1b4d_4c6e_8a7f_5d2e9b1c3a40.slice/cri-containerd-77aa.scope\n",
        "0::/../../../pod" + UID + "/77aa\n"
      })
  void eachCgroupDriverNamesThePod(String groups) {
    assertThat(PodRules.podsIn(groups)).containsExactly(UID);
  }

  @Test
  void aProcessOfTheHostIsInNoPod() {
    assertThat(PodRules.podsIn("0::/system.slice/kubelet.service\n")).isEmpty();
  }
}
