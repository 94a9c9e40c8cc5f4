/** Issues the certificates by which the coordinator, nodes and administrators know each other. */
@NullMarked
package io.pcc.coordinator.certificates;

import org.jspecify.annotations.NullMarked;
