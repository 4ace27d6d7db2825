<?xml version="1.0" encoding="UTF-8"?>
<sbml xmlns="http://www.sbml.org/sbml/level3/version2/core" level="3" version="2">
  <model id="model" name="SIR with relapse" substanceUnits="dimensionless" timeUnits="dimensionless" volumeUnits="dimensionless" extentUnits="dimensionless">
    <notes>
      <p xmlns="http://www.w3.org/1999/xhtml">An example</p>
    </notes>
    <listOfCompartments>
      <compartment id="population" spatialDimensions="3" size="1" units="dimensionless" constant="true"/>
    </listOfCompartments>
    <listOfSpecies>
      <species id="S" name="S" compartment="population" initialAmount="995" hasOnlySubstanceUnits="true" boundaryCondition="false" constant="false"/>
      <species id="I" name="I" compartment="population" initialAmount="5" hasOnlySubstanceUnits="true" boundaryCondition="false" constant="false"/>
      <species id="R" name="R" compartment="population" initialAmount="0" hasOnlySubstanceUnits="true" boundaryCondition="false" constant="false"/>
    </listOfSpecies>
    <listOfParameters>
      <parameter id="K" name="K" value="1000" units="dimensionless" constant="true"/>
      <parameter id="beta" name="beta" value="0.4" units="dimensionless" constant="false"/>
      <parameter id="gamma" name="gamma" value="0.142857142857143" units="dimensionless" constant="true"/>
      <parameter id="mu" name="mu" value="0.01" units="dimensionless" constant="true"/>
      <parameter id="rho" name="rho" value="0.002" units="dimensionless" constant="true"/>
      <parameter id="force" name="force" units="dimensionless" constant="false"/>
    </listOfParameters>
    <listOfInitialAssignments>
      <initialAssignment symbol="S">
        <math xmlns="http://www.w3.org/1998/Math/MathML" xmlns:sbml="http://www.sbml.org/sbml/level3/version2/core">
          <apply>
            <plus/>
            <cn sbml:units="dimensionless" type="integer"> -5 </cn>
            <ci> K </ci>
          </apply>
        </math>
      </initialAssignment>
      <initialAssignment symbol="gamma">
        <math xmlns="http://www.w3.org/1998/Math/MathML" xmlns:sbml="http://www.sbml.org/sbml/level3/version2/core">
          <apply>
            <divide/>
            <cn sbml:units="dimensionless" type="integer"> 1 </cn>
            <cn sbml:units="dimensionless" type="integer"> 7 </cn>
          </apply>
        </math>
      </initialAssignment>
    </listOfInitialAssignments>
    <listOfRules>
      <assignmentRule variable="force">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <divide/>
            <apply>
              <times/>
              <ci> I </ci>
              <ci> beta </ci>
            </apply>
            <ci> K </ci>
          </apply>
        </math>
      </assignmentRule>
    </listOfRules>
    <listOfReactions>
      <reaction id="to_S" reversible="false">
        <listOfProducts>
          <speciesReference species="S" stoichiometry="1" constant="true"/>
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times/>
              <ci> K </ci>
              <ci> mu </ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="from_S" reversible="false">
        <listOfReactants>
          <speciesReference species="S" stoichiometry="1" constant="true"/>
        </listOfReactants>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times/>
              <ci> S </ci>
              <ci> mu </ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="S_to_I" reversible="false">
        <listOfReactants>
          <speciesReference species="S" stoichiometry="1" constant="true"/>
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="I" stoichiometry="1" constant="true"/>
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times/>
              <ci> S </ci>
              <ci> force </ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="from_I" reversible="false">
        <listOfReactants>
          <speciesReference species="I" stoichiometry="1" constant="true"/>
        </listOfReactants>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times/>
              <ci> I </ci>
              <ci> mu </ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="I_to_R" reversible="false">
        <listOfReactants>
          <speciesReference species="I" stoichiometry="1" constant="true"/>
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="R" stoichiometry="1" constant="true"/>
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times/>
              <ci> I </ci>
              <ci> gamma </ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="from_R" reversible="false">
        <listOfReactants>
          <speciesReference species="R" stoichiometry="1" constant="true"/>
        </listOfReactants>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times/>
              <ci> R </ci>
              <ci> mu </ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="R_to_I" reversible="false">
        <listOfReactants>
          <speciesReference species="R" stoichiometry="1" constant="true"/>
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="I" stoichiometry="1" constant="true"/>
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times/>
              <ci> R </ci>
              <ci> rho </ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
    </listOfReactions>
    <listOfEvents>
      <event id="event_1" useValuesFromTriggerTime="true">
        <trigger initialValue="false" persistent="true">
          <math xmlns="http://www.w3.org/1998/Math/MathML" xmlns:sbml="http://www.sbml.org/sbml/level3/version2/core">
            <apply>
              <geq/>
              <csymbol encoding="text" definitionURL="http://www.sbml.org/sbml/symbols/time"> t </csymbol>
              <cn sbml:units="dimensionless" type="integer"> 30 </cn>
            </apply>
          </math>
        </trigger>
        <listOfEventAssignments>
          <eventAssignment variable="beta">
            <math xmlns="http://www.w3.org/1998/Math/MathML" xmlns:sbml="http://www.sbml.org/sbml/level3/version2/core">
              <apply>
                <times/>
                <cn sbml:units="dimensionless"> 0.5 </cn>
                <ci> beta </ci>
              </apply>
            </math>
          </eventAssignment>
        </listOfEventAssignments>
      </event>
    </listOfEvents>
  </model>
</sbml>
