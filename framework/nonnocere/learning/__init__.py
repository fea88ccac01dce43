"""What a method is shown of a study, and how it is called. Nothing here can affect validity."""
