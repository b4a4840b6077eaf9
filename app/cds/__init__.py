"""CDS Hooks 2.0 over FHIR R4: a model's answer as a card in the health record."""
