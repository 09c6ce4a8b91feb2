<schema name="items" version="1.7">
  <fieldType name="string" class="solr.StrField"/>
  <fieldType name="words" class="solr.TextField">
    <analyzer><tokenizer name="whitespace"/></analyzer>
  </fieldType>
  <field name="id" type="string" indexed="true" stored="true"/>
  <field name="text" type="words" indexed="true" stored="true"/>
  <uniqueKey>id</uniqueKey>
</schema>
