/** Seeded operations on two nodes, under origin faults, checked against an in-memory model. */
package io.pcc.cachetests.model;
